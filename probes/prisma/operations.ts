import { type Context, context, createContextKey, type Span, type Tracer, trace } from '@opentelemetry/api';
import { follow, recordError, type Wrapper } from 'probewright/probe';
import type { Step } from './library.js';
import { withholdArguments } from './messages.js';

interface Operation {
  readonly span: Span;
  readonly caller: Context;
}

const OPERATION = createContextKey('probewright prisma operation');

export const operationIn = (within: Context) => within.getValue(OPERATION) as Operation | undefined;

/** For `runInChildSpan`. Of Prisma's steps, only those that the app has asked for get a span. */
export function operations(tracer: Tracer, options: { readonly 'capture-literals': boolean }): Wrapper {
  return follow<unknown, [Step]>({
    start(_, [step]) {
      if (typeof step === 'string' || (step.name !== 'operation' && step.name !== 'transaction'))
        return undefined;
      const { model, method = step.name } = step.attributes ?? {};
      const caller = context.active();
      const span = tracer.startSpan(model ? `prisma ${model}.${method}` : `prisma ${method}`, {
        attributes: { 'prisma.operation': method, ...(model ? { 'prisma.model': model } : {}) },
      });
      return {
        context: trace.setSpan(caller, span).setValue(OPERATION, { span, caller }),
        settle(failed, error) {
          try {
            if (!failed) return;
            if (!options['capture-literals']) withholdArguments(error);
            if (span.isRecording()) recordError(span, error);
          } finally {
            span.end();
          }
        },
      };
    },
  });
}
