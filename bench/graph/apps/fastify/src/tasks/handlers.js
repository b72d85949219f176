export async function list(request) {
  return this.tasks.list(request.userName());
}

export async function create(request, reply) {
  return reply.created(await request.server.tasks.create(request.body, request.userName()));
}
