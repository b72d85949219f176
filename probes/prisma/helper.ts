// On every call, Prisma looks for a tracing helper (the object to which it reports its work) in two globals:
// first in one with its major version, such as `V7_PRISMA_INSTRUMENTATION`, and then in this one. The probe
// uses only the second. So if another agent registers a helper, even later, Prisma uses that helper instead
// and no span is created twice.
const KEY = 'PRISMA_INSTRUMENTATION';

/**
 * Registers a no-op tracing helper for the probe to wrap, unless one is already registered. The helper is
 * removed when `signal` aborts.
 */
export function registerHelper(signal: AbortSignal): object {
  const helper = {
    // `true` would request engine spans for SQL statements, which the database driver's probe already
    // creates.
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
