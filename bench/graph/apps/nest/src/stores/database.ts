import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import type { Pool } from 'pg';

export const POOL = Symbol('POOL');

@Injectable()
export class Database implements OnModuleInit {
  constructor(@Inject(POOL) private readonly pool: Pool) {}

  async onModuleInit() {
    await this.query('CREATE TABLE accounts (id serial PRIMARY KEY, owner text, balance int)');
  }

  async query<Row>(text: string, values: unknown[] = []): Promise<Row[]> {
    return (await this.pool.query(text, values)).rows;
  }
}
