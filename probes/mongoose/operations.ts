import type { Tracer } from '@opentelemetry/api';
import { follow, Operation, type Wrapper, withholdMongoMessage } from 'probewright/probe';

export interface Model {
  readonly modelName?: string;
  readonly collection?: { readonly name?: string };
}

interface Tools {
  readonly tracer: Tracer;
  readonly options: { readonly 'capture-literals': boolean };
}

type Describe<This> = (self: This, args: unknown[]) => [Model | undefined, operation: string | undefined];

/**
 * Makes wrappers that give an operation a span. It is internal and has no `db.system.name`, so that a
 * backend counts only the driver's commands as calls to the database.
 */
export function operations({ tracer, options }: Tools, MongooseError: ErrorConstructor) {
  // Any other error is that of one of the app's hooks.
  const quotesData = (error: unknown): error is Error =>
    error instanceof MongooseError || /^(Mongo|BSON)\w*Error$/.test(String((error as Error)?.name));

  return <This>(describe: Describe<This>): Wrapper =>
    follow<This, unknown[]>({
      start(self, args) {
        const [model, operation] = describe(self, args);
        if (!model?.modelName || !operation) return undefined;
        const call = new Operation(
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
        return {
          context: call.context,
          settle(failed, error) {
            if (failed && !options['capture-literals'] && quotesData(error)) withholdMongoMessage(error);
            call.settle(failed, error);
          },
        };
      },
    });
}
