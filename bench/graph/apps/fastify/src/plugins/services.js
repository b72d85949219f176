import fp from 'fastify-plugin';
import { createTaskRepository } from '../tasks/repository.js';
import { TaskService } from '../tasks/service.js';
import { createWebhooks } from '../webhooks.js';

async function services(fastify) {
  const webhooks = createWebhooks(process.env.PARTNER_URL);
  fastify.decorate('tasks', new TaskService(createTaskRepository(fastify), webhooks));
  fastify.decorateReply('created', function (body) {
    return this.code(201).send(body);
  });
}

export default fp(services, { name: 'services' });
