import fp from 'fastify-plugin';
import { httpError } from '../errors.js';

const keyFor = (user) => `${process.env.REDIS_PREFIX}quota:${user}`;

export default fp(async (fastify) => {
  fastify.decorateRequest('userName', function () {
    return this.headers['x-user'];
  });
  fastify.decorate('authenticate', async (request) => {
    if (!request.userName()) throw httpError(401, 'Who are you?');
  });
  fastify.decorate('limit', (most) => (request, _reply, done) => {
    fastify.redis
      .incr(keyFor(request.userName()))
      .then((used) => done(used > most ? httpError(429, 'Slow down') : undefined), done);
  });
});
