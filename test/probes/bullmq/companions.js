// From version 6 on, BullMQ leaves the choice of a Redis client to the app.
export default () => ({ ioredis: '^5' });
