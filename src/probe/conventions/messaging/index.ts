export { copyWith } from './copies.js';
export type { Destination, Message, MessagingCall, MessagingSystem } from './description.js';
export type { MessagingOperation, Receiving, Sending } from './operation.js';
export { messagingOptions } from './options.js';
export { inParts } from './parts.js';
export { MessagingTracing } from './tracing.js';
