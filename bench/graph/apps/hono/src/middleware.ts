import type { MiddlewareHandler } from 'hono';
import { createMiddleware } from 'hono/factory';
import type { Dependencies, Env } from './dependencies.ts';
import { Problem } from './domain/errors.ts';

export const provide = ({ links }: Dependencies) =>
  createMiddleware<Env>(async (c, next) => {
    c.set('links', links);
    await next();
  });

const hasRole = (header: string | undefined, role: string) =>
  header?.split(',').some((each) => each === role);

export function requireRole(role: string): MiddlewareHandler {
  return async (c, next) => {
    if (!hasRole(c.req.header('x-user'), role)) throw new Problem(401, `Only for ${role}`);
    await next();
  };
}
