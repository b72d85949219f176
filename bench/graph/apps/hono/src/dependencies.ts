import pg from 'pg';
import { createClient } from 'redis';
import { LinkService } from './domain/links.ts';
import { CachedLinkStore, PostgresLinkStore } from './stores/index.ts';

export interface Dependencies {
  links: LinkService;
}

export type Env = { Variables: Dependencies };

export async function connect(): Promise<Dependencies> {
  const database = new PostgresLinkStore(new pg.Pool({ connectionString: process.env.POSTGRES_URL }));
  await database.migrate();
  const redis = await createClient({ url: process.env.REDIS_URL }).connect();
  return { links: new LinkService(new CachedLinkStore(database, redis)) };
}
