import Fastify from 'fastify';
import auth from './plugins/auth.js';
import services from './plugins/services.js';
import stores from './plugins/stores.js';
import reports from './routes/reports.js';
import tasks from './routes/tasks.js';

const statusOf = (error) => error.statusCode ?? 500;

export async function buildApp() {
  const app = Fastify();
  for (const plugin of [stores, services, auth]) await app.register(plugin);
  app.setErrorHandler((error, _request, reply) => reply.code(statusOf(error)).send({ error: error.message }));
  app.register(
    async (api) => {
      api.register(tasks, { prefix: '/tasks' });
      api.register(reports, { prefix: '/reports', currency: 'EUR' });
    },
    { prefix: '/api' },
  );
  app.get('/health', async function () {
    await this.pg.query('SELECT 1');
    return { redis: await this.redis.ping() };
  });
  return app;
}
