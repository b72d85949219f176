import { Hono } from 'hono';
import type { Dependencies, Env } from './dependencies.ts';
import { toProblem } from './domain/errors.ts';
import { provide } from './middleware.ts';
import { admin } from './routes/admin.ts';
import { linkRoutes } from './routes/links.ts';

export function createApp(dependencies: Dependencies) {
  const api = new Hono<Env>().route('/links', linkRoutes(dependencies)).route('/admin', admin);

  const app = new Hono<Env>();
  app.use('*', provide(dependencies));
  app.route('/api', api);
  app.get('/go/:code', async (c) => c.redirect(await c.var.links.follow(c.req.param('code'))));
  app.onError((error, c) => {
    const problem = toProblem(error);
    return c.json(problem, problem.status);
  });
  return app;
}
