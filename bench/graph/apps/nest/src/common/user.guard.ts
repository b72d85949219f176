import {
  type CanActivate,
  createParamDecorator,
  type ExecutionContext,
  Inject,
  Injectable,
} from '@nestjs/common';
import type Redis from 'ioredis';

const userOf = (context: ExecutionContext): string => context.switchToHttp().getRequest().headers['x-user'];

export const CurrentUser = createParamDecorator((_data, context: ExecutionContext) => userOf(context));

@Injectable()
export class UserGuard implements CanActivate {
  @Inject('REDIS') private readonly redis: Redis;

  async canActivate(context: ExecutionContext) {
    const user = userOf(context);
    return Boolean(user) && !(await this.isBlocked(user));
  }

  private isBlocked(user: string) {
    return this.redis.sismember('blocked', user);
  }
}
