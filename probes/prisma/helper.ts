// The global in which Prisma looks for a tracing helper on every call. It first checks a global whose name
// includes its major version. Another agent's helper therefore takes precedence whenever it is registered,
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
