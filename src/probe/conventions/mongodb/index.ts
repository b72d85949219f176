export { withholdMongoMessage } from './messages.js';
export { type MongoCommand, MongoTracing, mongoOptions } from './tracing.js';
