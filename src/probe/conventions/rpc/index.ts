export type { GrpcStatus } from './call.js';
export type { GrpcClientCall, OutgoingGrpcCall } from './client.js';
export { grpcErrors } from './errors.js';
export { grpcOptions } from './options.js';
export type { MetadataReader } from './policy.js';
export type { GrpcServerCall, IncomingGrpcCall } from './server.js';
export { GrpcTracing } from './tracing.js';
