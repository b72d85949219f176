import assert from 'node:assert/strict';
import { greeter } from '../../support/greeter.js';
import { attempt, FORMATS, run, runAndCompare, warnings } from '../../support/run.js';
import { names, only } from '../../support/spans.js';
import { sharedApp } from './shared-app.js';

const imports = {
  '{ Operation, durationHistogram }': 'probewright/probe',
  '{ context, createContextKey, metrics, trace }': '@opentelemetry/api',
  '{ EventEmitter, getEventListeners }': 'node:events',
};
const nodeArgs = ['--expose-gc'];

describe('Operation', () => {
  const scenario = sharedApp({ imports, nodeArgs });

  scenario(
    'ends its span and records its duration together, and once',
    ({ Operation, durationHistogram, metrics, trace }) => {
      const duration = durationHistogram(metrics.getMeter('app'), 'work.duration', 'Work.');
      const operation = new Operation(
        { tracer: trace.getTracer('app'), duration },
        {
          name: 'work',
          attributes: Object.freeze({ id: 7 }),
          metricAttributes: { kind: 'a', no: undefined },
        },
      );
      operation.setMetricAttribute('late', 1);
      operation.onEnd(() => operation.span.setAttribute('last', true));
      operation.settle(true, new RangeError('too far'));
      operation.settle(false);
      operation.end({ type: 'again' });
    },
    (result) => {
      const span = only(result.spans, 'work');
      const shared = { kind: 'a', late: 1, 'error.type': 'RangeError' };
      assert.deepEqual(span.attributes, { id: 7, last: true, ...shared });
      assert.deepEqual(span.status, { code: 'error', message: 'too far' });
      assert.deepEqual(names(span.events), ['exception']);
      assert.deepEqual(
        only(result.metrics, 'work.duration').points.map(({ attributes, count }) => [attributes, count]),
        [[shared, 1]],
      );
    },
  );

  scenario(
    'removes its listeners when it ends, and adds none afterwards',
    ({ Operation, trace, EventEmitter, getEventListeners }) => {
      const emitter = new EventEmitter();
      const controller = new AbortController();
      const count = () => emitter.listenerCount('end') + getEventListeners(controller.signal, 'abort').length;
      const start = (name) => {
        const operation = new Operation({ tracer: trace.getTracer('app') }, { name });
        operation.listen(emitter, 'end', () => operation.end());
        operation.onAbort(controller.signal, () => operation.end({ type: 'aborted' }));
        return operation;
      };
      const counts = [];
      const first = start('emitted');
      counts.push(count());
      emitter.emit('end');
      first.listen(emitter, 'end', () => {});
      counts.push(count());
      start('aborted');
      controller.abort();
      return [...counts, count()];
    },
    ({ value, spans }) => {
      assert.deepEqual(value, [2, 0, 0]);
      assert.deepEqual(
        spans.map(({ name, status }) => [name, status.code]),
        [
          ['emitted', 'unset'],
          ['aborted', 'error'],
        ],
      );
    },
  );

  it('ends despite a listener or an error that throws, and reports the fault', async () => {
    const result = await attempt(
      ({ Operation, trace }) => {
        const operation = new Operation({ tracer: trace.getTracer('app') }, { name: 'work' });
        const fail = () => {
          throw new Error('no');
        };
        operation.onEnd(fail);
        operation.settle(true, new Proxy({}, { get: fail }));
      },
      { imports },
    );
    assert.equal(result.code, 0);
    assert.equal(only(result.spans, 'work').status.code, 'error');
    assert.match(warnings(result).join(), /^an operation could not be recorded: no; /);
  });

  scenario(
    'keeps nothing of an abandoned request alive, and ends it at exit as of its last activity',
    async ({ Operation, context, createContextKey, trace, sleep, getEventListeners }) => {
      const { signal } = new AbortController();
      const abandon = (name, isIdle) => {
        const request = { body: 'large' };
        context.with(context.active().setValue(createContextKey('request'), request), () => {
          const operation = new Operation({ tracer: trace.getTracer('app') }, { name });
          operation.onAbort(signal, () => operation.end({ message: request.body }));
          operation.onEnd(() => request);
          if (isIdle) operation.markIdle();
        });
        return new WeakRef(request);
      };
      // The agent's own timers start with the first span.
      trace.getTracer('app').startSpan('first').end();
      const requests = [abandon('idle', true), abandon('never settles', false)];
      await sleep(5);
      globalThis.gc();
      trace.getTracer('app').startSpan('later').end();
      return [requests.map((each) => each.deref() === undefined), getEventListeners(signal, 'abort').length];
    },
    ({ value, spans }) => {
      assert.deepEqual(value, [[true, true], 2]);
      assert.equal(only(spans, 'idle').status.code, 'unset');
      assert.ok(
        only(spans, 'idle').startTime + only(spans, 'idle').duration < only(spans, 'later').startTime,
      );
    },
  );

  it('ends the oldest idle operations beyond 1,000, even those already collected', async () => {
    const { value, spans } = await run(
      async ({ Operation, trace, sleep, getEventListeners }) => {
        const { signal } = new AbortController();
        const start = (name) => new Operation({ tracer: trace.getTracer('app') }, { name });
        const idle = (operation) => {
          operation.markIdle();
          return operation;
        };
        const kept = idle(start('kept'));
        const resumed = idle(start('resumed'));
        resumed.markActive();
        idle(start('collected')).onAbort(signal, () => {});
        await sleep(0);
        globalThis.gc();
        const others = Array.from({ length: 1000 }, () => idle(start('other')));
        const listeners = getEventListeners(signal, 'abort').length;
        return [kept.ended, resumed.ended, others.some(({ ended }) => ended), listeners];
      },
      { imports, nodeArgs },
    );
    assert.deepEqual(value, [true, false, false, 0]);
    assert.deepEqual(names(spans).slice(0, 2), ['kept', 'collected']);
    const unfinished = spans.filter(({ attributes }) => attributes['probewright.unfinished']);
    assert.deepEqual([spans.length, names(unfinished)], [1003, ['resumed']]);
  });

  scenario(
    "ends a library's own span once, and runs a retained listener after it has been collected",
    async ({ Operation, trace, sleep }) => {
      const tracer = trace.getTracer('library');
      const adopt = (span) => new Operation({ tracer }, { name: 'unused', span });
      const ended = adopt(tracer.startSpan('ended by the library'));
      ended.span.end();
      ended.end();
      const span = tracer.startSpan('dropped');
      const drop = (operation) => {
        operation.onEndRetained(span.setAttribute.bind(span, 'retained', true));
        operation.markIdle();
      };
      drop(adopt(span));
      await sleep(0);
      globalThis.gc();
    },
    ({ spans }) => {
      assert.deepEqual(
        spans.map(({ name, attributes }) => [name, attributes.retained]),
        [
          ['ended by the library', undefined],
          ['dropped', true],
        ],
      );
    },
  );

  it('is exported while idle if the process dies of a signal', async () => {
    const { signal, spans } = await attempt(
      ({ Operation, trace, sleep }) => {
        new Operation({ tracer: trace.getTracer('app') }, { name: 'idle' }).markIdle();
        process.kill(process.pid, 'SIGTERM');
        return sleep(30_000);
      },
      { imports },
    );
    assert.deepEqual([signal, names(spans)], ['SIGTERM', ['idle']]);
  });

  scenario(
    'ends although its probe is disabled meanwhile',
    async ({ Operation, load }) => {
      const { Instrumentation } = await load('probewright');
      const { around, defineProbe } = await load('probewright/probe');
      const library = { start() {}, finish() {}, forget() {} };
      const open = new Map();
      const probe = defineProbe({
        id: 'library',
        load({ wrap, tracer }) {
          const start = (_, [name]) => void open.set(name, new Operation({ tracer }, { name }));
          const end = around({ before: (_, [name]) => open.get(name)?.end({ type: 'seen' }) });
          wrap(library, 'start', around({ before: start }));
          wrap(library, 'finish', end, { whileDisabled: true });
          wrap(library, 'forget', end);
        },
      });
      const instrumentation = new Instrumentation([probe()]);
      await instrumentation.start();
      library.start('finished');
      library.start('missed');
      instrumentation.configure({ probes: { library: { enabled: false } } });
      library.start('too late');
      library.finish('finished');
      library.forget('missed');
    },
    ({ spans }) => {
      assert.deepEqual(
        spans.map(({ name, attributes }) => [name, attributes['error.type']]),
        [
          ['finished', 'seen'],
          ['missed', undefined],
        ],
      );
    },
  );
});

for (const format of FORMATS) {
  describe(`a wrapped class (${format})`, () => {
    const WRAPPERS = ['Around', 'Traced', 'Applied', 'Constructed'];
    const classes = WRAPPERS.map(
      (name) => `exports.${name} = class Client {
        static timeout = 1;
        constructor(host) {
          if (!host) throw new TypeError('no host');
          Object.assign(this, { host, isBase: new.target === Client, name: new.target.name, timeout: Client.timeout });
        }
      };`,
    );
    const files = {
      ...greeter({ source: classes.join('\n') }),
      '.otel.yml': 'use: [./probe.mjs]',
      'probe.mjs': `import { around, defineProbe, traced } from 'probewright/probe';
        export default defineProbe({ id: 'greeter', targets: [{ package: 'greeter' }],
          attach({ exports, wrap }, { tracer }) {
            const mark = (name) => tracer.startSpan(name).end();
            wrap(exports, 'Around', around({ before: () => mark('Around') }));
            wrap(exports, 'Traced', traced(tracer, { describe: () => ({ name: 'Traced' }) }));
            wrap(exports, 'Applied', (original) => function (...args) {
              mark('Applied');
              return original.apply(this, args);
            });
            wrap(exports, 'Constructed', (Original) => function (...args) {
              mark('Constructed');
              return Reflect.construct(Original, args, new.target);
            });
          } });`,
    };

    it('can be constructed and extended, and keeps new.target and its static fields', async () => {
      const { spans, value } = await runAndCompare(
        ({ library, input }) =>
          input.map((name) => {
            const Client = library[name];
            class Child extends Client {}
            Client.timeout = 5;
            Child.timeout = 9;
            const made = [new Client('a'), new Child('b')];
            try {
              return new Client();
            } catch (error) {
              return [
                made,
                made.map((each) => [each instanceof Client, each instanceof Child]),
                error.message,
              ];
            }
          }),
        { format, files, imports: { library: 'greeter' }, input: WRAPPERS },
      );
      assert.deepEqual(value[0][0][0], { host: 'a', isBase: true, name: 'Client', timeout: 5 });
      assert.deepEqual(
        names(spans),
        WRAPPERS.flatMap((name) => [name, name, name]),
      );
    });
  });
}
