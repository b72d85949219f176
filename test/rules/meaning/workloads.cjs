// Workloads for real packages. Each takes the package's exports and a size, and returns results to compare
// between a rewritten and an original copy of the package.
const { once } = require('node:events');
const { readFileSync } = require('node:fs');

function outcome(work) {
  try {
    return work();
  } catch (error) {
    return `${error.name}: ${error.message}`;
  }
}

const orders = (size) =>
  Array.from({ length: size }, (_, id) => ({
    id,
    name: `Order #${id}: "näme" ${'x'.repeat(id % 90)}`,
    email: id % 4 ? `user${id}@example.com` : 'nobody',
    total: (id * 37.5) % 400,
    tags: ['a', 'b', 'c'].slice(id % 4),
    note: id % 3 ? null : 'one\ntwo\n',
  }));

exports.acorn = (acorn, size) => {
  const source = readFileSync(__filename, 'utf8');
  const options = { ecmaVersion: 'latest', locations: true };
  const modern =
    'export class A extends B { static #p = /(?<n>\\p{L})+/v; async *m({ a = 1n }) { yield* a?.[0] } }';
  const cuts = Array.from({ length: size / 10 }, (_, index) => source.slice(0, 100 + index * 173));
  return [
    acorn.parse(source, options),
    JSON.stringify(acorn.parse(modern, { ...options, sourceType: 'module' }), (_, each) =>
      typeof each === 'bigint' ? String(each) : each,
    ),
    cuts.map((cut) => outcome(() => acorn.parse(cut, options).end)),
    [...acorn.tokenizer(modern, options)].map(({ type }) => type.label),
  ];
};

exports.yaml = (yaml, size) => {
  const text = yaml.stringify(orders(size / 5));
  const document = yaml.parseDocument(
    '# top\na: &x { b: [1, 0x1f, ~] } # why\nc: *x\nd: !!set { e }\nf: >-\n  g\n  h\n',
  );
  document.setIn(['a', 'new'], new Map([[1, 2]]));
  const seen = [];
  yaml.visit(document, { Scalar: (_, { value }) => void seen.push(value) });
  const broken = ['a: b: c', '[1, 2', 'a: *none', '\ta: 1', 'a: 1\na: 2'];
  return [
    text,
    yaml.parse(text),
    String(document),
    seen,
    yaml.parseAllDocuments('a\n---\nb\n...\n').map(String),
    broken.map((each) => outcome(() => yaml.parse(each))),
  ];
};

exports.zod = async (z, size) => {
  const order = z.object({
    id: z.number().int(),
    name: z.string().max(80).trim(),
    email: z.email(),
    total: z.coerce.number().positive(),
    tags: z.array(z.enum(['a', 'b'])).default([]),
    note: z.string().nullable(),
  });
  const tree = z.lazy(() => z.union([z.number(), z.array(tree)]));
  const checked = order.refine(async ({ id }) => id % 2 === 0, 'odd').transform(({ id }) => id);
  const results = [];
  for (const each of orders(size)) {
    const { data, error } = order.safeParse(each);
    results.push(
      data ?? z.prettifyError(error),
      await checked.parseAsync(each).catch(({ message }) => message),
    );
  }
  return [
    results,
    z.toJSONSchema(order.partial().extend({ tree })),
    [[1, [2, [3]]], [['x']]].map((each) => outcome(() => tree.parse(each))),
  ];
};

exports.lodash = (_, size) => {
  const all = orders(size);
  const inputs = [
    [[3, 1, [2, [1]]], 2],
    [{ a: { b: 1 }, c: 2 }, 'a.b'],
    ['Foo bar-baz', 4],
  ];
  const unsteady = /^(now|random|sample|shuffle|uniqueId|defer|delay|mixin|noConflict|runInContext|bindAll)/;
  const everyFunction = _.functions(_)
    .filter((name) => !unsteady.test(name))
    .map((name) => [
      name,
      _[name].name,
      _[name].length,
      inputs.map((args) => outcome(() => _[name](...structuredClone(args)))),
    ]);
  return [
    everyFunction,
    _(all)
      .filter('total')
      .groupBy('tags.length')
      .mapValues((each) => _.sumBy(each, 'total'))
      .value(),
    _.orderBy(all, ['total', 'id'], ['desc']).map(_.property('id')),
    _.isEqual(_.cloneDeep(all), _.merge([], all)),
    _.template('<% _.each(all, (each) => { %><%- each.name %><% }) %>')({ all }),
    _.curry((a, b, c) => [a, b, c])(1)(_, 3)(2),
    [_.isNative(Math.max), _.isNative(_.map), _.isPlainObject({})],
  ];
};

exports.express = async (express, size) => {
  const router = express.Router({ mergeParams: true });
  router.param('id', (_request, _response, next, id) =>
    next(id === '3' ? new RangeError('three') : undefined),
  );
  router
    .route('/:id')
    .post(({ params, query, body }, response) => response.cookie('a', 'b').json({ params, query, body }));
  router.get('/away', (_request, response) => response.redirect('/'));
  router.get('/late', async () => Promise.reject(new Error('late')));
  router.get('/either', (_request, response) => response.format({ text: () => response.send('text') }));
  const app = express()
    .use(express.json(), express.urlencoded())
    .use('/shops/:shop', express().use(router))
    .use((error, _request, response, _next) => response.status(500).send(error.name));
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  const replies = [];
  for (const order of orders(size / 10)) {
    const post = {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(order),
    };
    const other = ['away', 'late', 'either', 'none', '%E0'][order.id % 5];
    for (const [path, init] of [
      [`${order.id}?q=1&q=2`, post],
      [other, { redirect: 'manual' }],
    ]) {
      const reply = await fetch(`http://127.0.0.1:${server.address().port}/shops/s/${path}`, init);
      replies.push([
        reply.status,
        [...reply.headers].filter(([name]) => name !== 'date'),
        await reply.text(),
      ]);
    }
  }
  server.close().closeAllConnections();
  return replies;
};
