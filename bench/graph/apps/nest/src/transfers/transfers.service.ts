import { Inject, Injectable } from '@nestjs/common';
import { AccountsService } from '../accounts/accounts.service';
import { Audited } from '../common/audited.decorator';
import { NOTIFIER, type Notifier } from './notifier';

export interface Transfer {
  from: number;
  to: number;
  amount: number;
}

@Injectable()
export class TransfersService {
  constructor(
    private readonly accounts: AccountsService,
    @Inject(NOTIFIER) private readonly notifier: Notifier,
  ) {}

  @Audited('transfer')
  async transfer({ from, to, amount }: Transfer) {
    await this.accounts.update(from, (account) => account.withdraw(amount));
    await this.deposit(to, amount);
    return this.notifier.notify({ from, to, amount });
  }

  deposit(id: number, amount: number) {
    return this.accounts.update(id, (account) => account.deposit(amount));
  }
}
