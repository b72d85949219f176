export { followApiPromise } from './api-promise.js';
export type { ModelCall } from './call.js';
export type { MessagePart, ModelMessage, ModelRequest, ReplyFacts } from './description.js';
export { modelErrors } from './errors.js';
export { modelOptions } from './options.js';
export type { ModelReply } from './reply.js';
export { whenBodyEnds } from './streams.js';
export { ModelTracing } from './tracing.js';
