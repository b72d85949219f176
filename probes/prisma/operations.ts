import { type Context, createContextKey, type Tracer } from '@opentelemetry/api';
import { follow, Operation, type Wrapper } from 'probewright/probe';
import type { Step } from './library.js';

const OPERATION = createContextKey('probewright prisma operation');

export const getOperation = (context: Context) => context.getValue(OPERATION) as Operation | undefined;

/**
 * Creates the wrapper for `runInChildSpan`, the tracing hook that Prisma calls for each step of its work.
 * Only the steps named `operation` (such as `user.findMany`) and `transaction` get a span. The other steps
 * are Prisma's internals.
 */
export function createStepWrapper(tracer: Tracer): Wrapper {
  return follow<unknown, [Step]>({
    start(_, [step]) {
      if (typeof step === 'string') return undefined;
      if (step.name !== 'operation' && step.name !== 'transaction') return undefined;
      const { model, method = step.name } = step.attributes ?? {};
      const operation = new Operation(
        { tracer },
        {
          name: model ? `prisma ${model}.${method}` : `prisma ${method}`,
          attributes: { 'prisma.operation': method, 'prisma.model': model || undefined },
        },
      );
      return {
        context: operation.context.setValue(OPERATION, operation),
        settle: (failed, error) => operation.settle(failed, error),
      };
    },
  });
}
