// Makes `npm run test:versions` install ioredis with BullMQ, which has no Redis client of its own from
// version 6 on.
export default () => ({ ioredis: '^5' });
