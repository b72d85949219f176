import Router from '@koa/router';
import * as comments from './controllers/comments.js';
import posts from './controllers/posts.js';
import { signedIn } from './middleware.js';

const postRoutes = new Router()
  .param('post', posts.load)
  .get('/', posts.index)
  .post('/', signedIn, posts.create)
  .get('/:post', posts.show)
  .get('/:post/comments', comments.index)
  .post('/:post/comments', signedIn, comments.create);

export const api = new Router({ prefix: '/api' });
api.use('/posts', postRoutes.routes());
api.get('/popular', async (ctx) => {
  ctx.body = await ctx.services.posts.popular();
});
