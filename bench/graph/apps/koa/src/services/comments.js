import { HttpError } from '#lib/errors';
import { sql } from '#lib/sql';

export class CommentService {
  constructor(options) {
    this.options = options;
  }

  of(post) {
    return sql`SELECT * FROM comments WHERE post = ${post.id}`;
  }

  async add(post, text) {
    for (const refuses of this.options.checks) if (await refuses(text)) throw new HttpError(422, 'Refused');
    await this.options.posts.countView(post, 5);
    return sql`INSERT INTO comments (post, text) VALUES (${post.id}, ${text}) RETURNING *`;
  }
}
