import 'reflect-metadata';
import { NestFactory } from '@nestjs/core';
import { AppModule } from './app.module';
import { EnvelopeInterceptor } from './common/envelope.interceptor';

async function bootstrap() {
  const app = await NestFactory.create(AppModule, { logger: ['error'] });
  app.setGlobalPrefix('api');
  app.useGlobalInterceptors(new EnvelopeInterceptor());
  await app.listen(Number(process.env.PORT), '127.0.0.1');
}

bootstrap();
