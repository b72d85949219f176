import assert from 'node:assert/strict';
import { assertNotExported, databaseSpans } from '../../support/database.js';
import { hasVersion } from '../../support/libraries.js';
import { withLibraries } from '../../support/project.js';
import { attempt, FORMATS, run, warnings } from '../../support/run.js';
import { needsServers, serverOf, throwawayName } from '../../support/servers.js';
import { assertAttributes, assertChild, names, only } from '../../support/spans.js';
import { generateClients } from './generate.js';

async function shop({ PrismaClient, PrismaPg, trace, inSpan, input: { url, schema } }) {
  const step = (name, work) => inSpan(trace.getTracer('app'), name, work);
  const db = new PrismaClient({
    adapter: new PrismaPg({ connectionString: url, max: 1 }, { schema }),
  });
  const secret = ['hunter', 2].join('');
  const failure = (error) => [error.name, error.code, error.message.includes(secret)];
  const seen = {};
  const see = async (name, work) => (seen[name] = await step(name, work).catch(failure));

  await db.$executeRawUnsafe(`create schema ${schema}`);
  try {
    await db.$executeRawUnsafe(`create table ${schema}."User" (id int primary key, email text unique)`);
    await db.$executeRawUnsafe(`create table ${schema}."Post" (id int primary key)`);
    await see('create', () => db.user.create({ data: { id: 1, email: secret } }));
    await see('raw', () => db.$queryRaw`SELECT ${secret}::text as word`);
    await see('unused', () => db.user.deleteMany()[Symbol.toStringTag]);
    await see('list', () => db.$transaction([db.post.create({ data: { id: 1 } }), db.user.count()]));
    await Promise.all([
      see('commit', () => db.$transaction(async (tx) => await tx.post.create({ data: { id: 2 } }))),
      see('rollback', () =>
        db.$transaction(async (tx) => {
          await tx.post.deleteMany();
          throw new RangeError('no stock');
        }),
      ),
    ]);
    const find = (name, model, id) => step(name, () => db[model].findUnique({ where: { id } }));
    seen.found = await Promise.all([
      find('user', 'user', 1),
      find('first', 'post', 1),
      find('second', 'post', 2),
    ]);
    const extended = db.$extends({ query: { $allOperations: ({ args, query }) => query(args) } });
    await see('extended', () => extended.post.count());
    await see('duplicate', () => db.user.create({ data: { id: 2, email: secret } }));
    await see('invalid', () => db.$transaction((tx) => tx.user.create({ data: { id: secret } })));
    await see('bad raw', () => db.$queryRaw`SELECT ${secret}::text::int`);
    seen.globals = Object.keys(globalThis).filter((key) => key.includes('PRISMA'));

    // The place where other agents put their helpers.
    const { helper } = globalThis.PRISMA_INSTRUMENTATION ?? {};
    const theirs = { helper: helper && { ...helper, runInChildSpan: (_, work) => work() } };
    globalThis.V6_PRISMA_INSTRUMENTATION = globalThis.V7_PRISMA_INSTRUMENTATION = theirs;
    await see('another agent', () => db.post.count());
  } finally {
    await db.$executeRawUnsafe(`drop schema ${schema} cascade`);
    await db.$disconnect();
  }
  return seen;
}

const under = ({ spans }, { spanId }) =>
  spans.filter((span) => span.parentSpanId === spanId).sort((a, b) => a.startTime - b.startTime);

/** What lies under a span of the app's, with each statement as its first word. */
function treeUnder(result, name) {
  const describe = (span) =>
    span.kind === 'client' ? span.name.split(' ')[0] : { [span.name]: under(result, span).map(describe) };
  return under(result, only(result.spans, name)).map(describe);
}

describe('Prisma', () => {
  needsServers('postgres');
  let clients;
  let bare;
  const runShop = (client, options) =>
    run(shop, {
      imports: {
        '{ PrismaClient }': client,
        '{ PrismaPg }': '@prisma/adapter-pg',
        '{ trace }': '@opentelemetry/api',
      },
      files: withLibraries('@prisma/adapter-pg'),
      input: { url: serverOf('postgres').url, schema: throwawayName() },
      ...options,
    });

  before(async function () {
    this.timeout(120_000);
    clients = generateClients();
    bare = await runShop(clients.cjs, { format: 'cjs', traced: false });
  });

  for (const format of FORMATS) {
    describe(`as ${format}`, () => {
      let result;
      const operationOf = (name) => only(under(result, only(result.spans, name)));
      before(async () => {
        result = await runShop(clients[format], { format });
      });

      it('gives the app the same results and errors', () => {
        assert.deepEqual(result.value, bare.value);
        assert.deepEqual(result.value.invalid, ['PrismaClientValidationError', null, true]);
      });

      it('puts an operation above its SQL', () => {
        assert.deepEqual(treeUnder(result, 'create'), [{ 'prisma User.create': ['INSERT'] }]);
        assert.deepEqual(treeUnder(result, 'raw'), [{ 'prisma queryRaw': ['SELECT'] }]);
        assertAttributes(operationOf('create'), { 'prisma.model': 'User', 'prisma.operation': 'create' });
      });

      it('does not start an operation that nobody awaits', () => {
        assert.deepEqual(treeUnder(result, 'unused'), []);
      });

      it('makes one span for an operation of an extended client', () => {
        assert.deepEqual(treeUnder(result, 'extended'), [{ 'prisma Post.count': ['SELECT'] }]);
      });

      it('keeps two transactions apart that share one connection', () => {
        assert.deepEqual(treeUnder(result, 'commit'), [
          { 'prisma $transaction': ['BEGIN', { 'prisma Post.create': ['INSERT'] }, 'COMMIT'] },
        ]);
        assert.deepEqual(treeUnder(result, 'rollback'), [
          {
            'prisma $transaction': [
              { 'connection pool wait': [] },
              'BEGIN',
              { 'prisma Post.deleteMany': ['DELETE'] },
              'ROLLBACK',
            ],
          },
        ]);
        assert.equal(operationOf('rollback').status.message, 'no stock');
      });

      it('puts the statements of a list under its transaction', () => {
        const operations = [{ 'prisma Post.create': [] }, { 'prisma User.count': [] }];
        assert.deepEqual(treeUnder(result, 'list'), [
          { 'prisma $transaction': [...operations, 'BEGIN', 'INSERT', 'SELECT', 'COMMIT'] },
        ]);
      });

      it('gives lookups of one tick their own SQL, or a link to the one that has it', () => {
        assert.deepEqual(treeUnder(result, 'user'), [{ 'prisma User.findUnique': ['SELECT'] }]);
        assert.deepEqual(treeUnder(result, 'first'), [{ 'prisma Post.findUnique': ['SELECT'] }]);
        assert.deepEqual(treeUnder(result, 'second'), [{ 'prisma Post.findUnique': [] }]);
        const linked = operationOf('second').links.map(({ spanId }) => spanId);
        assert.deepEqual(linked, [operationOf('first').spanId]);
      });

      it('records failures without what they quote', () => {
        const failureOf = ({ attributes, status }) => [attributes['error.type'], status.message];
        assert.deepEqual(['duplicate', 'invalid', 'bad raw'].map(operationOf).map(failureOf), [
          ['P2002', 'A unique constraint failed'],
          ['PrismaClientValidationError', 'The arguments are not valid'],
          ['P2010', 'A raw query failed'],
        ]);
        assertNotExported(result, /hunter2|invocation/);
      });

      it("leaves the spans to another agent's helper", () => {
        assert.deepEqual(treeUnder(result, 'another agent'), ['SELECT']);
      });
    });
  }

  describe('with a copy of the runtime, and capture-literals', () => {
    let result;
    before(async () => {
      const env = { PROBEWRIGHT_PROBES_PRISMA_CAPTURE_LITERALS: 'true' };
      result = await runShop(clients.copied, { format: 'cjs', env });
    });

    it('puts an operation above its SQL', () => {
      const insert = databaseSpans(result).find(({ name }) => /^INSERT.*User/.test(name));
      const [operation] = under(result, only(result.spans, 'create'));
      assert.deepEqual(names([operation]), ['prisma User.create']);
      assertChild(insert, operation);
    });

    it('exports the whole message', () => {
      assert.match(
        under(result, only(result.spans, 'invalid'))[0].status.message,
        /^\nInvalid .* invocation/,
      );
    });
  });

  if (hasVersion('@prisma/client', '<7')) {
    it('says that it cannot see into the Rust engine', async () => {
      const result = await attempt(({ runtime }) => typeof runtime.getPrismaClient({}), {
        format: 'cjs',
        imports: { runtime: '@prisma/client/runtime/library' },
        files: withLibraries('@prisma/client'),
      });
      assert.equal(result.value, 'function');
      assert.match(only(warnings(result)), /runs the Rust engine/);
    });
  }
});
