// Prisma looks here at each call, after it has looked under a name with its major version in it.
// So whichever other agent offers a helper, before or after this one, makes the spans alone.
const KEY = 'PRISMA_INSTRUMENTATION';

/** Offers Prisma a tracing helper that does nothing until it is wrapped, and takes it back on `signal`. */
export function offerHelper(signal: AbortSignal): object {
  const helper = {
    // This asks for the spans of SQL statements, which the driver's probe makes.
    isEnabled: () => false,
    // Prisma's own value for "not traced".
    getTraceParent: () => '00-10-10-00',
    getActiveContext() {},
    dispatchEngineSpans(_spans: unknown, logs?: unknown, emitLog?: (log: unknown) => void) {
      if (Array.isArray(logs)) for (const log of logs) emitLog?.(log);
    },
    runInChildSpan: (_step: unknown, work: () => unknown) => work(),
  };
  if (Reflect.get(globalThis, KEY) === undefined)
    Reflect.defineProperty(globalThis, KEY, { value: { helper }, writable: true, configurable: true });
  signal.addEventListener('abort', () => {
    if (Reflect.get(globalThis, KEY)?.helper === helper) Reflect.deleteProperty(globalThis, KEY);
  });
  return helper;
}
