import type { Tracer } from '@opentelemetry/api';
import { follow, Operation, type Wrapper } from 'probewright/probe';

export interface Model {
  readonly modelName?: string;
  readonly collection?: { readonly name?: string };
}

type Describe<This> = (self: This, args: unknown[]) => [Model | undefined, operation: string | undefined];

/**
 * Makes wrappers that give an operation a span. It is internal and has no `db.system.name`, so that a
 * backend counts only the driver's commands as calls to the database.
 */
export function operations(tracer: Tracer) {
  return <This>(describe: Describe<This>): Wrapper =>
    follow<This, unknown[]>({
      start(self, args) {
        const [model, operation] = describe(self, args);
        if (!model?.modelName || !operation) return undefined;
        return new Operation(
          { tracer },
          {
            name: `${model.modelName}.${operation}`,
            attributes: {
              'mongoose.model.name': model.modelName,
              'db.operation.name': operation,
              'db.collection.name': model.collection?.name,
            },
          },
        );
      },
    });
}
