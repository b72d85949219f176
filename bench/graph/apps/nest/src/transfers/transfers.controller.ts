import { Body, Controller, Param, Post, Put, UseGuards } from '@nestjs/common';
import { UserGuard } from '../common/user.guard';
import { type Transfer, TransfersService } from './transfers.service';

@Controller({ path: 'transfers' })
@UseGuards(UserGuard)
export class TransfersController {
  constructor(private readonly transfers: TransfersService) {}

  @Post()
  create(@Body() transfer: Transfer) {
    return this.transfers.transfer(transfer);
  }

  @Put('deposits/:id')
  deposit(@Param('id') id: string, @Body('amount') amount: number) {
    return this.transfers.deposit(Number(id), amount);
  }
}
