import { Injectable, NotFoundException } from '@nestjs/common';
import type { Account } from './account';
import { AccountsRepository } from './accounts.repository';

@Injectable()
export class AccountsService {
  constructor(private readonly accounts: AccountsRepository) {}

  open(owner: string, balance: number) {
    return this.accounts.create(owner, balance);
  }

  async get(id: number) {
    const account = await this.accounts.find(id);
    if (!account) throw new NotFoundException();
    return account;
  }

  async update(id: number, change: (account: Account) => void) {
    const account = await this.get(id);
    change(account);
    await this.accounts.save(account);
    return account;
  }
}
