const Redis = require('ioredis');

const redis = new Redis(process.env.REDIS_URL, { keyPrefix: process.env.REDIS_PREFIX });

async function remember(key, load) {
  const hit = await redis.get(key);
  if (hit) return JSON.parse(hit);
  const value = await load();
  await redis.set(key, JSON.stringify(value), 'EX', 60);
  return value;
}

module.exports = { redis, remember };
