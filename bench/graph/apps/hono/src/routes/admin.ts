import { type Context, Hono } from 'hono';
import type { Env } from '../dependencies.ts';
import type { Link } from '../domain/links.ts';
import { requireRole } from '../middleware.ts';

const formats: Record<string, (links: Link[]) => string> = {
  csv: (links) => links.map(({ code, target }) => `${code},${target}`).join('\n'),
  json: (links) => JSON.stringify(links),
};

async function exportLinks(c: Context<Env>) {
  const links: Link[] = [];
  for await (const link of c.get('links').everything()) links.push(link);
  return c.text(formats[c.req.query('as') ?? 'json'](links));
}

export const admin = new Hono<Env>();
admin.use(requireRole('admin'));
admin.get('/export', exportLinks);
admin.on('DELETE', '/links/:code', async (c) => {
  await c.get('links').retire(c.req.param('code'));
  return c.body(null, 204);
});
