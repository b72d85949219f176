import { Redis } from 'ioredis';
import { CommentService } from './services/comments.js';
import { PostService } from './services/posts.js';
import { isSpam } from './services/spam.js';

export function createContainer() {
  const redis = new Redis(process.env.REDIS_URL, { keyPrefix: process.env.REDIS_PREFIX });
  const posts = new PostService(redis);
  return { posts, comments: new CommentService({ posts, checks: [(text) => text.length > 500, isSpam] }) };
}
