export {
  mongoErrors,
  redactMongoMessage,
  /** @deprecated Use {@link redactMongoMessage}. */
  redactMongoMessage as withholdMongoMessage,
} from './messages.js';
export { mongoOptions } from './options.js';
export { type MongoCommand, MongoTracing } from './tracing.js';
