import { Body, Controller, Get, Param, ParseIntPipe, Post, UseGuards } from '@nestjs/common';
import { CurrentUser, UserGuard } from '../common/user.guard';
import { AccountsService } from './accounts.service';

@Controller('accounts')
export class AccountsController {
  constructor(private readonly accounts: AccountsService) {}

  @Post()
  @UseGuards(UserGuard)
  open(@CurrentUser() user: string, @Body('balance') balance: number) {
    return this.accounts.open(user, balance);
  }

  @Get(':id')
  async show(@Param('id', ParseIntPipe) id: number) {
    return this.accounts.get(id);
  }
}
