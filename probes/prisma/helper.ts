// Prisma reports its work to an object called the tracing helper. On every call, Prisma looks for the helper
// first in a versioned global such as `V7_PRISMA_INSTRUMENTATION`, and then in `PRISMA_INSTRUMENTATION`. The
// probe sets only the unversioned global. So if another agent sets the versioned global, even later, Prisma
// uses only that agent's helper, and no span is created twice.
const KEY = 'PRISMA_INSTRUMENTATION';

/**
 * Returns a tracing helper that creates no spans itself. The probe adds them by wrapping `runInChildSpan`.
 * The helper is stored in the `PRISMA_INSTRUMENTATION` global unless that global is already set, and is
 * removed when `signal` aborts.
 */
export function registerHelper(signal: AbortSignal): object {
  const helper = {
    // Returning `true` would make Prisma's query engine report a span for each SQL statement. The database
    // driver's probe already creates those spans.
    isEnabled: () => false,
    // Prisma's own value for "not traced".
    getTraceParent: () => '00-10-10-00',
    getActiveContext() {},
    dispatchEngineSpans(_spans: unknown, logs?: unknown, emitLog?: (log: unknown) => void) {
      if (!Array.isArray(logs)) return;
      for (const log of logs) emitLog?.(log);
    },
    runInChildSpan: (_step: unknown, work: () => unknown) => work(),
  };
  if (Reflect.get(globalThis, KEY) === undefined) {
    Reflect.defineProperty(globalThis, KEY, { value: { helper }, writable: true, configurable: true });
  }
  signal.addEventListener('abort', () => {
    if (Reflect.get(globalThis, KEY)?.helper === helper) Reflect.deleteProperty(globalThis, KEY);
  });
  return helper;
}
