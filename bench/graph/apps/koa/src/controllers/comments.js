export async function index(ctx) {
  ctx.body = await ctx.services.comments.of(ctx.state.post);
}

export async function create({ services: { comments }, state, request, response }) {
  response.body = await comments.add(state.post, request.body.text);
}
