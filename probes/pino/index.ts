import { context } from '@opentelemetry/api';
import { around, defineProbe, LogBridge, logOptions } from 'probewright/probe';
import { type LineArguments, type Logger, symbolFinder } from './library.js';
import { Records } from './records.js';
import { stamp } from './stamp.js';
import { Transports } from './transports.js';

export default defineProbe({
  id: 'pino',
  group: 'logs',
  description: 'Trace ids in the lines of pino, and those lines as log records.',
  targets: [
    // Every logger inherits from this file's prototype, however pino was imported.
    { package: 'pino', versions: '>=6.14.0 <7 || >=7.11 <11', file: 'lib/proto.js' },
    { package: 'thread-stream', versions: '>=0.15.1 <5' },
  ],
  options: logOptions,

  load: (probe) => ({ bridge: new LogBridge(probe), transports: new Transports(probe.diag.warn) }),

  attach({ exports, package: name, wrap, replaceExports }, { state: { bridge, transports } }) {
    if (name === 'thread-stream') return replaceExports(transports.watch(exports));

    const prototype = Object.getPrototypeOf(exports());
    const write = symbolFinder('write')(prototype) as symbol;
    const asJson = symbolFinder('asJson')(prototype) as symbol;
    const records = new Records(bridge, transports, wrap, String(prototype[write]).includes('streamWrite'));

    wrap(prototype, write, around({ before: (logger) => records.beforeWrite(logger) }));
    // The finished text is extended, so no mixin, formatter or serializer of the app's sees a difference.
    wrap(prototype, asJson, (original, guard) => {
      const onLine = guard(records.onLine.bind(records));
      return function (this: Logger, ...args) {
        const written = original.apply(this, args);
        const fields = bridge.traceFields(context.active());
        const line = fields ? stamp(written, fields) : written;
        onLine(this, args as LineArguments, line);
        return line;
      };
    });
  },
});
