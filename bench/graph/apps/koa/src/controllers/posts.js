class PostController {
  load = async (id, ctx, next) => {
    ctx.state.post = await ctx.services.posts.get(id);
    return next();
  };

  index = async (ctx) => {
    ctx.body = (await ctx.services.posts.list()).map((post) => post.summary());
  };

  show = async (ctx) => {
    await ctx.services.posts.countView(ctx.state.post);
    ctx.body = ctx.state.post.summary();
  };

  create = async (ctx) => {
    const post = await ctx.services.posts.publish(ctx.request.body.title, ctx.state.user);
    ctx.status = 201;
    ctx.body = post.summary();
  };
}

export default new PostController();
