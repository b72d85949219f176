import { Injectable } from '@nestjs/common';
import { Database } from '../stores/database';
import { Account } from './account';

export abstract class AccountsRepository {
  abstract find(id: number): Promise<Account | undefined>;
  abstract create(owner: string, balance: number): Promise<Account>;
  abstract save(account: Account): Promise<void>;
}

@Injectable()
export class SqlAccountsRepository extends AccountsRepository {
  constructor(private readonly database: Database) {
    super();
  }

  find(id: number) {
    return this.first('SELECT * FROM accounts WHERE id = $1', [id]);
  }

  create(owner: string, balance: number) {
    return this.first('INSERT INTO accounts (owner, balance) VALUES ($1, $2) RETURNING *', [owner, balance]);
  }

  async save({ id, balance }: Account) {
    await this.database.query('UPDATE accounts SET balance = $2 WHERE id = $1', [id, balance]);
  }

  private async first(text: string, values: unknown[]) {
    return (await this.database.query<Account>(text, values)).map(Account.fromRow)[0];
  }
}
