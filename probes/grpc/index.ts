import { defineProbe, GrpcTracing, grpcErrors, grpcOptions } from 'probewright/probe';
import { clientHooks } from './client.js';
import { serverHooks } from './server.js';

// The files and not the entry point, which an app may skip, and which copies methods as it loads.
const FILES = [
  'build/src/call.js',
  'build/src/channel.js',
  'build/src/client.js',
  'build/src/load-balancing-call.js',
  'build/src/resolving-call.js',
  'build/src/server-call.js',
  'build/src/server.js',
] as const;

export default defineProbe({
  id: 'grpc',
  group: 'grpc',
  description: 'Clients and servers of gRPC, with all four shapes of call.',
  targets: FILES.map((file) => ({ package: '@grpc/grpc-js', versions: '>=1.8.0 <2', file })),
  options: grpcOptions,
  errors: grpcErrors,

  load(context) {
    const tracing = new GrpcTracing(context);
    return { ...clientHooks(tracing, context), ...serverHooks(tracing, context) };
  },

  attach(attachment, { state: hooks }) {
    hooks[attachment.file as (typeof FILES)[number]](attachment);
  },
});
