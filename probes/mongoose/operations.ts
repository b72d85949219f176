import type { Tracer } from '@opentelemetry/api';
import { follow, Operation, type Wrapper } from 'probewright/probe';

export interface Model {
  readonly modelName?: string;
  readonly collection?: { readonly name?: string };
}

type Describe<This> = (self: This, args: unknown[]) => [Model | undefined, operation: string | undefined];

/**
 * Returns a function that creates span wrappers for Mongoose methods. Mongoose sends its commands through the
 * MongoDB driver, which gets spans of its own. So that a backend does not count each database call twice, the
 * Mongoose spans are `INTERNAL` and have no `db.system.name`.
 */
export function createWrapperFactory(tracer: Tracer) {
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
