// A client's event passes through three methods of the server-side `Socket`: `onevent` receives the packet,
// `run` runs the middleware, and `emitUntyped` calls the listeners. The probe wraps all three, so that one
// span covers the whole event. It also wraps `emitReserved`, which announces connections and disconnections.
import { callbackInCaller, defineProbe, messagingOptions } from 'probewright/probe';
import { Events } from './events.js';
import { CONTROLLER_FILE, EXCEPTIONS_FILE, watchNestGateways } from './nest-gateways.js';

/**
 * Creates a span for each event that a Socket.IO server handles, including connections, disconnections and
 * the events of NestJS gateways. Each event starts a new trace.
 */
export default defineProbe({
  id: 'socket-io',
  group: 'messaging',
  description:
    'Traces the events that a Socket.IO server or NestJS gateway handles. Each event starts a new trace.',
  targets: [
    { package: 'socket.io', versions: '>=4.0.0 <5', file: 'dist/socket.js' },
    ...[CONTROLLER_FILE, EXCEPTIONS_FILE].map((file) => ({
      package: '@nestjs/websockets',
      versions: '>=9.0.0 <13',
      file,
    })),
  ],
  options: messagingOptions,

  load: (probe) => new Events(probe),

  attach(attachment, { state: events }) {
    if (attachment.package === '@nestjs/websockets') return watchNestGateways(attachment);
    const { exports, wrap } = attachment;
    const socket = exports.Socket.prototype;
    wrap(socket, 'onevent', events.onEventWrapper);
    wrap(socket, 'run', events.middlewareWrapper, { whileDisabled: true });
    // Run acknowledgement callbacks in the context of the `emit` call, and not in that of the connection.
    wrap(socket, 'emit', callbackInCaller);

    // `Socket` and `Namespace` inherit these two methods from the same base class. Wrapping them there also
    // covers the `connection` events that a `Namespace` emits.
    const emitter = Object.getPrototypeOf(socket);
    wrap(emitter, 'emitUntyped', events.clientEventWrapper, { whileDisabled: true });
    wrap(emitter, 'emitReserved', events.reservedEventWrapper, { whileDisabled: true });
  },
});
