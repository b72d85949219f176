import type { RedisClientType } from 'redis';
import type { Link, LinkStore } from '../domain/links.ts';

const keyOf = (code: string) => `${process.env.REDIS_PREFIX}link:${code}`;

export class CachedLinkStore implements LinkStore {
  private inner: LinkStore;
  private redis: RedisClientType;

  constructor(inner: LinkStore, redis: RedisClientType) {
    this.inner = inner;
    this.redis = redis;
  }

  async get(code: string) {
    const target = await this.redis.get(keyOf(code));
    return target ? { code, target } : this.inner.get(code);
  }

  async put(link: Link) {
    await this.inner.put(link);
    await this.redis.setEx(keyOf(link.code), 60, link.target);
  }

  async delete(code: string) {
    await Promise.all([this.inner.delete(code), this.redis.del(keyOf(code))]);
  }

  page(offset: number) {
    return this.inner.page(offset);
  }
}
