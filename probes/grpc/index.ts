// Wraps the internal files of @grpc/grpc-js as each one loads. Wrapping the entry point would miss calls for
// two reasons. An app may import internal files directly. And grpc-js saves references to methods such as
// `Client.prototype.makeUnaryRequest` before the entry point has finished loading, so it would keep calling
// the unwrapped methods.
//
// A client span starts after the app's interceptors have run (client.ts), and a server span covers the whole
// HTTP/2 stream (server.ts). Spans therefore describe a call as it crossed the network, including any changes
// by interceptors.
import { defineProbe, GrpcTracing, grpcErrors, grpcOptions } from 'probewright/probe';
import { createClientHooks } from './client.js';
import { createServerHooks } from './server.js';

const FILES = [
  'build/src/call.js',
  'build/src/channel.js',
  'build/src/client.js',
  'build/src/load-balancing-call.js',
  'build/src/resolving-call.js',
  'build/src/server-call.js',
  'build/src/server.js',
] as const;

/**
 * Traces clients and servers of `@grpc/grpc-js`: one span and a duration metric for each unary or streaming
 * call. The trace context travels in the call's metadata.
 *
 * To set options in code, call this function with them. Then export the probe that it returns from
 * `otel.instrumentation.mjs`, or pass that probe to Probewright's `Instrumentation` class.
 *
 * @example
 * import grpc from 'probewright/probes/grpc';
 * export default [grpc({ 'ignore-methods': ['grpc.health.v1.Health/Check'] })];
 */
export default defineProbe({
  id: 'grpc',
  group: 'grpc',
  description:
    'Traces gRPC clients and servers: unary, client-streaming, server-streaming and bidirectional calls.',
  targets: FILES.map((file) => ({ package: '@grpc/grpc-js', versions: '>=1.8.0 <2', file })),
  options: grpcOptions,
  errors: grpcErrors,

  load(context) {
    const tracing = new GrpcTracing(context);
    return { ...createClientHooks(tracing, context), ...createServerHooks(tracing, context) };
  },

  attach(attachment, { state: hooks }) {
    hooks[attachment.file as (typeof FILES)[number]](attachment);
  },
});
