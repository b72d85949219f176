import * as handlers from '../tasks/handlers.js';

const body = { type: 'object', required: ['title'], properties: { title: { type: 'string' } } };

export default async function taskRoutes(fastify) {
  const { tasks } = fastify;
  fastify.addHook('onRequest', fastify.authenticate);
  fastify.get('/', handlers.list);
  fastify.post('/', { schema: { body }, preHandler: [fastify.limit(100)] }, handlers.create);
  fastify.route({ method: 'PATCH', url: '/:id/done', handler: ({ params }) => tasks.complete(params.id) });
  fastify.delete('/:id', {
    preHandler: fastify.limit(10),
    handler: (request) => fastify.tasks.remove(request.params.id),
  });
}
