export type { RedisCall } from './call.js';
export type { RedisCommand } from './commands.js';
export { redisErrors } from './errors.js';
export { redisOptions } from './options.js';
export { type RedisRequest, RedisTracing } from './tracing.js';
