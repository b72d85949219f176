import { callbackInCaller, defineProbe, messagingOptions } from 'probewright/probe';
import { Events } from './events.js';
import { CONTROLLER_FILE, EXCEPTIONS_FILE, watchNestGateways } from './nest-gateways.js';

export default defineProbe({
  id: 'socket-io',
  group: 'messaging',
  description:
    'The events that a Socket.IO server handles, also in a NestJS gateway, each in a trace of its own.',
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
    wrap(socket, 'onevent', events.receiving);
    wrap(socket, 'run', events.passingMiddleware, { whileDisabled: true });
    // A client's acknowledgement would otherwise come in the context of its connection.
    wrap(socket, 'emit', callbackInCaller);

    // Namespaces have this base class too.
    const emitter = Object.getPrototypeOf(socket);
    wrap(emitter, 'emitUntyped', events.dispatching, { whileDisabled: true });
    wrap(emitter, 'emitReserved', events.announcing, { whileDisabled: true });
  },
});
