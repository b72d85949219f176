const rateOf = async (currency) =>
  (await (await fetch(`${process.env.PARTNER_URL}/rates/${currency}`)).json()).value;

function summarise(tasks, rate) {
  const done = tasks.filter((task) => task.done);
  return { open: tasks.length - done.length, earned: done.length * rate };
}

export default function reportRoutes(fastify, { currency }, done) {
  fastify.get('/summary', { onRequest: [fastify.authenticate] }, async (request) => {
    const [tasks, rate] = await Promise.all([fastify.tasks.list(request.userName()), rateOf(currency)]);
    return summarise(tasks, rate);
  });
  done();
}
