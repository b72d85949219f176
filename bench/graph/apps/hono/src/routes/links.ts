import { Hono } from 'hono';
import { validator } from 'hono/validator';
import type { Dependencies } from '../dependencies.ts';
import { parseTarget } from '../domain/links.ts';

export const linkRoutes = ({ links }: Dependencies) =>
  new Hono()
    .post(
      '/',
      validator('json', (body) => ({ target: parseTarget(body.target) })),
      async (c) => c.json(await links.shorten(c.req.valid('json').target), 201),
    )
    .get('/:code', async (c) => c.json(await links.describe(c.req.param('code'))));
