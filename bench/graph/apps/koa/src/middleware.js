import { json } from 'node:stream/consumers';
import { HttpError } from '#lib/errors';

export const errors = () => async (ctx, next) => {
  try {
    await next();
  } catch (error) {
    ctx.status = error.status ?? 500;
    ctx.body = error instanceof HttpError ? error.toBody() : { error: error.message };
  }
};

const since = (start) => `${Date.now() - start}ms`;

export async function timing(ctx, next) {
  const start = Date.now();
  await next();
  ctx.set('x-response-time', since(start));
}

export async function jsonBody(ctx, next) {
  if (ctx.is('json')) ctx.request.body = await json(ctx.req);
  return next();
}

export function signedIn(ctx, next) {
  ctx.state.user = ctx.get('x-user');
  if (!ctx.state.user) throw new HttpError(401, 'Sign in first');
  return next();
}
