import assert from 'node:assert/strict';
import { withLibraries } from '../../support/project.js';
import { FORMATS, run, runAndCompare } from '../../support/run.js';
import { needsServers, serverOf, throwawayName } from '../../support/servers.js';
import { assertAttributes, assertChild, names, only } from '../../support/spans.js';

const { host, port } = serverOf('redis');
const FOREIGN = { traceId: 'ab'.repeat(16), spanId: 'cd'.repeat(8) };
const optionsFor = (more, files) => ({
  imports: { bullmq: 'bullmq', api: '@opentelemetry/api' },
  input: { connection: { host, port }, prefix: throwawayName(), FOREIGN },
  files: { ...withLibraries('bullmq'), ...files },
  ...more,
});

async function shop({ bullmq, api, input: { connection, FOREIGN, ...input }, inSpan, once }) {
  // The traced and untraced runs are concurrent.
  const shared = { connection, prefix: `${input.prefix}_${process.pid}` };
  const tracer = api.trace.getTracer('app');
  const mark = (name) => tracer.startSpan(name).end();
  const queue = new bullmq.Queue('mail', shared);
  const parts = new bullmq.Queue('parts', shared);
  const flows = new bullmq.FlowProducer(shared);
  const seen = { data: {}, metadata: {}, refused: [] };
  const tried = new Set();

  async function handle(job, token) {
    mark(`in ${job.name}`);
    seen.data[job.name] = job.data;
    const isFirst = !tried.has(job.name);
    tried.add(job.name);
    if (job.name === 'baggage')
      mark(`tenant ${api.propagation.getActiveBaggage()?.getEntry('tenant').value}`);
    if (['omitted', 'opaque'].includes(job.name))
      seen.metadata[job.name] = job.opts.telemetry.metadata ?? null;
    if ((job.name === 'flaky' && isFirst) || job.name === 'bad part') throw new RangeError('out of paper');
    if (job.name === 'unstorable') return { id: 1n };
    if (job.name === 'later' && isFirst) {
      await job.moveToDelayed(Date.now() + 5, token);
      throw new bullmq.DelayedError();
    }
  }
  const workers = await inSpan(tracer, 'boot', () =>
    ['mail', 'parts'].map((name) => new bullmq.Worker(name, handle, shared)),
  );
  const waits = new Map();
  const ends = (...all) => Promise.all(all.map((name) => new Promise((resolve) => waits.set(name, resolve))));
  for (const worker of workers) {
    worker.on('completed', (job) => {
      mark(`completed ${job.name}`);
      waits.get(job.name)?.();
    });
    worker.on('error', ({ message }) => /BigInt/.test(message) || console.error(message));
    worker.on('failed', (job) => job.name === 'flaky' || waits.get(job.name)?.());
  }

  const { freeze } = Object;
  const ended = ends(
    ...'welcome flaky later baggage omitted opaque relayed one two order unstorable quiet'.split(' '),
    'bad part',
  );
  const add = (name, options) =>
    inSpan(tracer, `for ${name}`, () => queue.add(name, freeze({ to: 'hunter2' }), freeze(options)));
  seen.id = (await add('welcome', { jobId: 'first' })).id;
  await add('flaky', { attempts: 2 });
  await add('later');
  await add('unstorable');
  const baggage = api.propagation.createBaggage({ tenant: { value: 'acme' } });
  await api.context.with(api.propagation.setBaggage(api.context.active(), baggage), () => add('baggage'));
  await add('omitted', { telemetry: { omitContext: true } });
  await add('opaque', { telemetry: { metadata: 'theirs' } });
  const traceparent = `00-${FOREIGN.traceId}-${FOREIGN.spanId}-01`;
  await add('relayed', { telemetry: { metadata: JSON.stringify({ traceparent }) } });
  await inSpan(tracer, 'for bulk', () =>
    queue.addBulk(freeze(['one', 'two'].map((name) => freeze({ name, data: name })))),
  );
  const flow = (name, child, opts) =>
    freeze({
      name,
      queueName: 'mail',
      children: freeze([freeze({ name: child, queueName: 'parts', opts })]),
    });
  await inSpan(tracer, 'for flow', () => flows.add(flow('order', 'part')));
  const queuesOptions = { parts: { defaultJobOptions: { telemetry: { omitContext: true } } } };
  await inSpan(tracer, 'for quiet flow', () => flows.add(flow('quiet', 'quiet part'), { queuesOptions }));
  // Earlier versions fail such a parent inside Redis, without notifying any worker.
  const doomed = bullmq.Worker.prototype.getUnrecoverableErrorMessage && ends('doomed');
  await inSpan(tracer, 'for flows', () =>
    flows.addBulk([flow('doomed', 'bad part', { failParentOnFailure: true })]),
  );
  await Promise.all([ended, doomed]);
  seen.isParentSeen = Boolean(doomed);

  const mistakes = [
    () => add('huge', { sizeLimit: 1 }),
    () => queue.addBulk(null),
    () => queue.addBulk([null]),
    () => flows.add(),
  ];
  for (const mistake of mistakes) await mistake().catch(({ message }) => seen.refused.push(message));
  await Promise.all(workers.map((worker) => worker.close()));

  const puller = new bullmq.Worker('mail', null, shared);
  await inSpan(tracer, 'empty', () => puller.getNextJob('token', { block: false }));
  await add('pulled');
  seen.pulled = (await inSpan(tracer, 'pull', () => puller.getNextJob('token', { block: false }))).name;

  const events = new bullmq.QueueEvents('mail', { ...shared, lastEventId: '0' });
  events.once('completed', () => mark('heard'));
  await once(events, 'completed');
  await Promise.all([queue, parts].map((each) => each.obliterate({ force: true })));
  await Promise.all([puller, events, queue, parts, flows].map((each) => each.close()));
  return { ...seen, data: Object.entries(seen.data).sort() };
}

describe('the bullmq probe', () => {
  needsServers('redis');

  for (const format of FORMATS)
    describe(`in an app of the format ${format}`, () => {
      let spans, metrics, value;
      const all = (operation, job) =>
        spans.filter(
          ({ attributes }) =>
            attributes['messaging.operation.name'] === operation && attributes['bullmq.job.name'] === job,
        );
      const one = (operation, job) => only(all(operation, job));
      before(async () => {
        ({ spans, metrics, value } = await (format === 'esm' ? runAndCompare : run)(
          shop,
          optionsFor({ format }),
        ));
      });

      it('joins a job to the trace that added it, wherever the worker was started', () => {
        const [add, process] = [one('add', 'welcome'), one('process', 'welcome')];
        assertChild(add, only(spans, 'for welcome'));
        assertChild(process, add);
        assertChild(only(spans, 'in welcome'), process);
        assert.deepEqual(
          [add, process].map(({ name, kind }) => `${kind} ${name}`),
          ['producer add mail', 'consumer process mail'],
        );
        for (const span of [add, process])
          assertAttributes(span, {
            'messaging.system.name': 'bullmq',
            'messaging.destination.name': 'mail',
            'messaging.message.id': 'first',
            'server.address': host,
            'server.port': port,
          });
        only(spans, 'tenant acme');
      });

      it('leaves the data alone, and exports none of it', () => {
        assert.deepEqual(Object.fromEntries(value.data).welcome, { to: 'hunter2' });
        assert.doesNotMatch(JSON.stringify([spans, metrics]), /hunter2/);
      });

      it('gives each attempt a span, and fails the one that threw', () => {
        const attempts = all('process', 'flaky');
        for (const attempt of attempts) assertChild(attempt, one('add', 'flaky'));
        assert.deepEqual(
          attempts.map(({ attributes }) => [attributes['bullmq.job.attempt'], attributes['error.type']]),
          [
            [1, 'RangeError'],
            [2, undefined],
          ],
        );
      });

      it('fails an attempt whose result cannot be stored', () => {
        const { attributes, status } = one('process', 'unstorable');
        assert.deepEqual([attributes['error.type'], status.code], ['TypeError', 'error']);
      });

      it('does not fail a job that is put off', () => {
        const [first, second] = all('process', 'later');
        assertAttributes(first, { 'bullmq.job.postponed': true, 'error.type': undefined });
        assertAttributes(second, { 'bullmq.job.postponed': undefined, 'error.type': undefined });
      });

      it("keeps to the caller's telemetry options", () => {
        assert.deepEqual(value.metadata, { omitted: null, opaque: 'theirs' });
        for (const job of ['omitted', 'opaque']) assert.ok(!one('process', job).parentSpanId);
        assertChild(one('process', 'relayed'), FOREIGN);
        assert.ok(!one('process', 'quiet part').parentSpanId);
        assertChild(one('process', 'quiet'), one('create', 'quiet'));
      });

      it('gives each job of a batch or a flow its own context', () => {
        const callers = { one: 'bulk', two: 'bulk', order: 'flow', part: 'flow', 'bad part': 'flows' };
        for (const [job, caller] of Object.entries(callers)) {
          assertChild(one('create', job), only(spans, `for ${caller}`));
          assertChild(one('process', job), one('create', job));
        }
        assert.equal(one('create', 'part').name, 'create parts');
        const flow = only(
          spans,
          ({ name, traceId }) => name === 'addFlow mail' && traceId === only(spans, 'for flow').traceId,
        );
        assertAttributes(flow, { 'messaging.batch.message_count': 2 });
      });

      it("shows the parent that a child's failure has failed, if a worker hears of it", () => {
        const types = all('process', 'doomed').map(({ attributes }) => attributes['error.type']);
        assert.deepEqual(types, value.isParentSeen ? ['UnrecoverableError'] : []);
        for (const span of all('process', 'doomed')) assertChild(span, one('create', 'doomed'));
      });

      it('records a job that is refused', () => {
        assert.equal(value.refused.length, 4);
        assert.equal(one('add', 'huge').status.message, 'The size of job ?');
      });

      it("traces the app's listeners", () => {
        assertChild(only(spans, 'completed welcome'), one('process', 'welcome'));
        assert.ok(!only(spans, 'heard').parentSpanId);
      });

      it('has a span for getNextJob only when it gets a job', () => {
        const pull = only(spans, 'getNextJob mail');
        assertChild(pull, only(spans, 'pull'));
        assert.deepEqual(
          pull.links.map(({ spanId }) => spanId),
          [one('add', 'pulled').spanId],
        );
        for (const name of ['empty', 'boot'])
          assert.deepEqual(names(spans.filter(({ traceId }) => traceId === only(spans, name).traceId)), [
            name,
          ]);
      });

      it('measures adding and processing', () => {
        for (const name of ['client.sent.messages', 'client.consumed.messages', 'process.duration'])
          only(metrics, `messaging.${name}`);
      });
    });

  it('makes no span for a new queue, or a worker that idles, pauses and closes, nor for their Redis commands', async () => {
    const { spans } = await run(
      async ({ bullmq, api, input: { connection, prefix }, inSpan, once, sleep }) => {
        const worker = new bullmq.Worker('idle', async () => {}, {
          connection,
          prefix,
          drainDelay: 0.01,
          stalledInterval: 10,
        });
        const events = new bullmq.QueueEvents('idle', { connection, prefix, blockingTimeout: 10 });
        const unused = [
          new bullmq.Queue('idle', { connection, prefix }),
          new bullmq.FlowProducer({ connection, prefix }),
        ];
        await Promise.all([once(worker, 'drained'), ...unused.map((each) => each.waitUntilReady())]);
        await sleep(50);
        // Some versions hang, untraced too, in a pause that waits while the worker polls this often.
        await worker.pause(true);
        await worker.resume();
        await sleep(50);
        await Promise.all([worker, events].map((each) => each.close()));
        // The app's own callback is no work of the library.
        await unused[0]
          .waitUntilReady()
          .then(() => inSpan(api.trace.getTracer('app'), 'clean up', () => unused[0].obliterate()));
        await Promise.all(unused.map((each) => each.close()));
      },
      optionsFor({ format: 'cjs' }),
    );
    const { traceId } = only(spans, 'clean up');
    assert.deepEqual(names(spans.filter((span) => span.traceId !== traceId)), []);
  });

  describe('with sandboxes, schedules and telemetry of the app', () => {
    let spans, value;
    before(async () => {
      const processor = `module.exports = async (job) => {
        require('@opentelemetry/api').trace.getTracer('app').startSpan('in ' + job.name).end();
        await job.updateProgress(50);
        return Object.keys(job).filter((key) => key.includes('probewright'));
      };`;
      ({ spans, value } = await run(
        async ({ bullmq, api, input: { connection, prefix }, once, inSpan }) => {
          const shared = { connection, prefix };
          const tracer = api.trace.getTracer('app');
          const extras = [];
          const finish = async (worker, queue) => {
            await worker.close();
            await queue.obliterate({ force: true });
            await queue.close();
          };
          const boxed = new bullmq.Queue('boxed', shared);
          const sandbox = new bullmq.Worker('boxed', `${process.cwd()}/processor.cjs`, shared);
          sandbox.on('progress', (job) => tracer.startSpan(`progress of ${job.name}`).end());
          for (const name of ['first', 'second']) {
            const [[, keys]] = await Promise.all([once(sandbox, 'completed'), boxed.add(name, {})]);
            extras.push(...keys);
          }
          await finish(sandbox, boxed);

          const timed = new bullmq.Queue('timed', shared);
          const ticker = new bullmq.Worker('timed', async () => {}, shared);
          const ticked = once(ticker, 'completed');
          await inSpan(tracer, 'schedule', () => timed.upsertJobScheduler('tick', { every: 50 }));
          await ticked;
          await finish(ticker, timed);

          // Options that were copied from a job, with its context. Version 6 ignores `repeat` here.
          const copied = new bullmq.Queue('copied', shared);
          const inherited = await inSpan(tracer, 'copy', async () => {
            const { telemetry } = (await copied.add('first', {})).opts;
            const repeated = await copied.add('again', {}, { telemetry, repeat: { every: 60_000 } });
            return [telemetry, repeated.opts.telemetry].map((each) => Boolean(each?.metadata));
          });
          await copied.obliterate({ force: true });
          await copied.close();

          // The minimal implementation of BullMQ's telemetry interface.
          const contextManager = {
            active: () => api.context.active(),
            with: (within, work) => api.context.with(within, work),
            getMetadata: () => '',
          };
          const startSpan = (name, _, within) => {
            const span = tracer.startSpan(`their ${name}`, {}, within);
            return Object.assign(span, { setSpanOnContext: (parent) => api.trace.setSpan(parent, span) });
          };
          const theirs = { ...shared, telemetry: { contextManager, tracer: { startSpan } } };
          const own = new bullmq.Queue('own', theirs);
          const worker = new bullmq.Worker('own', () => tracer.startSpan('in own').end(), theirs);
          await Promise.all([once(worker, 'completed'), own.add('job', {})]);
          await finish(worker, own);
          return { extras, inherited };
        },
        optionsFor({}, { 'processor.cjs': processor }),
      ));
    });

    it("puts a sandboxed processor's work under each job's span", () => {
      for (const job of ['first', 'second']) {
        const process = only(
          spans,
          ({ name, attributes }) => name === 'process boxed' && attributes['bullmq.job.name'] === job,
        );
        assertChild(only(spans, `in ${job}`), process);
        assertChild(only(spans, `progress of ${job}`), process);
        const commands = spans.filter(({ scope }) => scope === 'probewright/ioredis');
        only(commands, ({ parentSpanId }) => parentSpanId === process.spanId);
      }
      assert.deepEqual(value.extras, []);
    });

    it('starts a trace for each scheduled job', () => {
      const ticks = spans.filter(({ name }) => name === 'process timed');
      assert.deepEqual([...new Set(ticks.map(({ parentSpanId }) => Boolean(parentSpanId)))], [false]);
      assert.deepEqual(value.inherited, [true, false]);
    });

    it('adds no second span where BullMQ makes its own', () => {
      assertChild(only(spans, 'in own'), only(spans, 'their process own'));
      assert.deepEqual(
        names(spans.filter(({ attributes }) => attributes['messaging.destination.name'] === 'own')),
        [],
      );
    });
  });

  it("ends the running attempt, and leaves the worker's processor traced, once the probe is disabled", async () => {
    const { spans } = await run(
      async ({ api, input: { connection, prefix }, load, once }) => {
        const { Instrumentation } = await load('probewright');
        const probe = await load('probewright/probes/bullmq');
        const instrumentation = new Instrumentation([(probe.default ?? probe)()]);
        await instrumentation.start();
        const { Queue, Worker } = await load('bullmq');
        const queue = new Queue('mail', { connection, prefix });
        function handle({ name }) {
          api.trace.getTracer('app').startSpan(name).end();
          if (name !== 'during') return undefined;
          instrumentation.configure({ probes: { bullmq: { enabled: false } } });
          return 1n;
        }
        const worker = new Worker('mail', handle, { connection, prefix }).on('error', () => {});
        await Promise.all([once(worker, 'completed'), queue.add('before', {})]);
        await Promise.all([
          new Promise((resolve) => worker.once('failed', resolve)),
          queue.add('during', {}),
        ]);
        await Promise.all([once(worker, 'completed'), queue.add('after', {})]);
        await worker.close();
        await queue.obliterate({ force: true });
        await queue.close();
      },
      optionsFor(
        { format: 'cjs', imports: { api: '@opentelemetry/api' } },
        { '.otel.yml': 'probes: { bullmq: { enabled: false } }' },
      ),
    );
    const attempts = spans.filter(({ name }) => name === 'process mail');
    assert.deepEqual(
      attempts.map(({ attributes }) => attributes['error.type']),
      [undefined, 'TypeError'],
    );
    assertChild(only(spans, 'before'), attempts[0]);
    assert.ok(!only(spans, 'after').parentSpanId);
  });
});
