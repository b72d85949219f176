import { HttpError } from '#lib/errors';
import { Post } from '../models.js';

export class PostService {
  constructor(redis) {
    this.redis = redis;
  }

  list() {
    return Post.all();
  }

  async get(id) {
    const post = await Post.find(id);
    if (!post) throw new HttpError(404, 'No such post');
    return post;
  }

  publish(title, author) {
    return new Post({ title, author }).save();
  }

  countView(post, weight = 1) {
    return this.redis.zincrby('views', weight, post.id);
  }

  async popular() {
    const posts = [];
    for (const id of await this.redis.zrevrange('views', 0, 4)) posts.push((await this.get(id)).summary());
    return posts;
  }
}
