import { type DynamicModule, Module } from '@nestjs/common';
import Redis from 'ioredis';
import { Pool } from 'pg';
import { Database, POOL } from './database';

@Module({})
export class StoresModule {
  static forRoot(): DynamicModule {
    const { POSTGRES_URL, REDIS_URL, REDIS_PREFIX } = process.env;
    return {
      module: StoresModule,
      providers: [
        Database,
        { provide: POOL, useFactory: () => new Pool({ connectionString: POSTGRES_URL }) },
        { provide: 'REDIS', useValue: new Redis(REDIS_URL, { keyPrefix: REDIS_PREFIX }) },
      ],
      exports: [Database, 'REDIS'],
    };
  }
}
