import { Module } from '@nestjs/common';
import { AccountsController } from './accounts/accounts.controller';
import { AccountsRepository, SqlAccountsRepository } from './accounts/accounts.repository';
import { AccountsService } from './accounts/accounts.service';
import { StoresModule } from './stores/stores.module';
import { NOTIFIER, WebhookNotifier } from './transfers/notifier';
import { TransfersController } from './transfers/transfers.controller';
import { TransfersService } from './transfers/transfers.service';

@Module({
  imports: [StoresModule.forRoot()],
  controllers: [AccountsController, TransfersController],
  providers: [
    AccountsService,
    TransfersService,
    { provide: AccountsRepository, useClass: SqlAccountsRepository },
    { provide: NOTIFIER, useFactory: () => new WebhookNotifier(process.env.PARTNER_URL) },
  ],
})
export class AppModule {}
