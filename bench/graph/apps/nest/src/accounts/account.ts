import { BadRequestException } from '@nestjs/common';

export class Account {
  constructor(
    readonly id: number,
    public balance: number,
  ) {}

  static fromRow(row: { id: number; balance: number }) {
    return new Account(row.id, row.balance);
  }

  deposit(amount: number) {
    this.balance += amount;
  }

  withdraw(amount: number) {
    if (amount > this.balance) throw new BadRequestException('Not enough money');
    this.deposit(-amount);
  }
}
