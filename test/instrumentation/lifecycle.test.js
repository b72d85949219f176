import assert from 'node:assert/strict';
import { join } from 'node:path';
import { greeter } from '../support/greeter.js';
import { attempt, FORMATS, run, warnings } from '../support/run.js';

const imports = { '{ Instrumentation }': 'probewright', '{ defineProbe }': 'probewright/probe' };
const byHand = (more) => ({ imports, traced: false, files: greeter(), ...more });

describe('Instrumentation', () => {
  for (const format of FORMATS) {
    it(`takes a probe through waiting, attached, disabled and closed, with ${format}`, async () => {
      const { value, folder } = await run(
        async ({ Instrumentation, defineProbe, load }) => {
          const log = [];
          const probe = defineProbe({
            id: 'loud',
            targets: [{ package: 'greeter', versions: '>=1 <3' }],
            options: { mark: { type: 'string', default: '!', description: 'What to add.' } },
            load({ signal }) {
              log.push('load');
              signal.addEventListener('abort', () => log.push('abort'));
              return 'the state';
            },
            attach({ exports, version, wrap }, { options, state }) {
              log.push(`attach ${version} ${state}`);
              wrap(exports, 'greet', (original) => (name) => original(name) + options.mark);
            },
            configure: ({ options }) => log.push(`configure ${options.enabled} ${options.mark}`),
            close: async ({ state }) => log.push(`close ${state} ${library.greet('x')}`),
          });
          const instrumentation = new Instrumentation([probe()]);
          const note = () =>
            log.push(`${instrumentation.status()[0].state} ${library?.greet('x')} ${kept?.('x')}`);
          let library;
          let kept;
          await instrumentation.start();
          note();
          library = await load('greeter');
          kept = library.greet;
          note();
          const status = instrumentation.status();
          for (const loud of [
            { mark: '?' },
            { mark: '?' },
            { enabled: false },
            { enabled: true, mark: undefined },
          ]) {
            instrumentation.configure({ probes: { loud } });
            note();
          }
          await instrumentation.close();
          await instrumentation.close();
          note();
          return { log, status, restored: library.greet !== kept };
        },
        byHand({ format, files: greeter({ format }) }),
      );
      assert.deepEqual(value.log, [
        'waiting undefined undefined',
        'load',
        'attach 1.0.0 the state',
        'attached hello x! hello x!',
        'configure true ?',
        'attached hello x? hello x?',
        'attached hello x? hello x?',
        'configure false ?',
        'disabled hello x hello x',
        'configure true !',
        'attached hello x! hello x!',
        'abort',
        'close the state hello x',
        'closed hello x hello x',
      ]);
      const path = join(folder, 'node_modules/greeter/index.js');
      assert.deepEqual(value.status, [
        { id: 'loud', state: 'attached', modules: [{ package: 'greeter', version: '1.0.0', path }] },
      ]);
      assert.equal(value.restored, true);
    });

    it(`reports an unsupported ${format} copy, and attaches once the range is widened`, async () => {
      const { value } = await attempt(
        async ({ Instrumentation, defineProbe, load }) => {
          let attached;
          const done = new Promise((resolve) => (attached = resolve));
          const probe = defineProbe({
            id: 'old',
            targets: [{ package: 'greeter', versions: '1' }],
            attach: () => attached(),
          });
          const instrumentation = new Instrumentation([probe()]);
          await instrumentation.start();
          await load('greeter');
          const before = instrumentation.status()[0];
          instrumentation.configure({ probes: { old: { versions: '3' } } });
          await done;
          return [before, instrumentation.status()[0]];
        },
        byHand({ format, files: greeter({ format, version: '3.0.0' }) }),
      );
      assert.deepEqual(
        value.map(({ state, modules }) => [state, modules.length]),
        [
          ['unsupported', 0],
          ['attached', 1],
        ],
      );
      assert.match(value[0].reason, /greeter 3\.0\.0 is outside the supported range 1;/);
      assert.equal(value[1].reason, undefined);
    });
  }

  it('fails only the probe that throws, and undoes the wraps of that attempt', async () => {
    const result = await attempt(async ({ Instrumentation, defineProbe }) => {
      const closed = [];
      const adding = (id, more) =>
        defineProbe({
          id,
          targets: [{ package: 'greeter' }],
          attach({ exports, wrap }) {
            wrap(exports, 'greet', (original) => () => `${original('x')} ${id}`);
            if (id === 'in-attach') throw new Error('no such class');
          },
          close() {
            closed.push(id);
            if (id === 'sound') throw new Error('cannot let go');
          },
          ...more,
        })();
      const fail = () => {
        throw new Error('no meter');
      };
      const instrumentation = new Instrumentation([
        adding('in-load', { load: fail }),
        adding('in-attach'),
        adding('rejecting', { attach: async () => fail() }),
        adding('bad-range', { targets: [{ package: 'greeter', versions: 'newest' }] }),
        adding('sound'),
      ]);
      await instrumentation.start();
      const { greet } = await import('greeter');
      const outcome = {
        text: greet(),
        status: instrumentation.status().map(({ state, reason }) => [state, reason]),
      };
      await instrumentation.close();
      return { ...outcome, closed };
    }, byHand());
    assert.deepEqual(result.value, {
      text: 'hello x sound',
      status: [
        ['failed', 'load threw: no meter'],
        ['failed', 'attach for greeter 1.0.0 threw: no such class'],
        ['failed', 'attach for greeter 1.0.0 threw: no meter'],
        ['failed', '"newest", its range for greeter, is no semver range'],
        ['attached', null],
      ],
      closed: ['sound', 'rejecting', 'in-attach'],
    });
    assert.equal(warnings(result).length, 5);
    assert.equal(result.code, 0);
  });

  it('resolves `requires` whatever the order, and fails a probe whose needs cannot be met', async () => {
    const { value } = await attempt(async ({ Instrumentation, defineProbe }) => {
      const needing = (id, ...requires) => defineProbe({ id, requires });
      const probes = [
        needing('early', 'implied'),
        needing('later', needing('implied')),
        needing('lonely', 'nobody'),
        needing('hen', 'egg'),
        needing('egg', 'hen'),
        needing('web', 'http'),
      ];
      const instrumentation = new Instrumentation(probes.map((probe) => probe()));
      await instrumentation.start();
      return Object.fromEntries(
        instrumentation.status().map(({ id, state, reason }) => [id, reason ?? state]),
      );
    }, byHand());
    assert.deepEqual(value, {
      early: 'attached',
      later: 'attached',
      implied: 'attached',
      lonely: 'it requires probe "nobody", which is not among the probes',
      hen: 'it requires probe "egg", which has failed',
      egg: 'it and probe "hen" require each other',
      web: 'attached',
      http: 'waiting',
    });
  });

  it('attaches a probe that requires its own target while loading', async () => {
    const { value } = await run(
      async ({ Instrumentation, defineProbe }) => {
        const calls = [];
        const probe = defineProbe({
          id: 'eager',
          targets: [{ package: 'greeter' }, { package: 'greeter', file: 'other.js' }],
          load: () => calls.push('load') && require('greeter/other.js'),
          attach: ({ file }) => calls.push(file ?? 'entry'),
        });
        await new Instrumentation([probe()]).start();
        require('greeter');
        return calls;
      },
      byHand({ format: 'cjs', files: { ...greeter(), 'node_modules/greeter/other.js': '' } }),
    );
    assert.deepEqual(value, ['load', 'other.js', 'entry']);
  });

  it('reports mistaken options with the nearest valid key, and keeps the rest', async () => {
    const result = await attempt(async ({ Instrumentation, defineProbe }) => {
      let seen;
      const options = {
        'max-size': { type: 'number', default: 5, min: 1, description: 'A limit.' },
        mode: { type: 'string', default: 'fast', values: ['fast', 'slow'], description: 'A choice.' },
      };
      const probe = defineProbe({ id: 'sizes', options, load: (context) => (seen = context.options) });
      const instrumentation = new Instrumentation([probe({ maxSize: 9, mode: 'slow' }), 'not a probe']);
      await instrumentation.start();
      instrumentation.configure({ probes: { size: {}, sizes: { 'max-size': 0, mode: 'medium' } } });
      return seen;
    }, byHand());
    assert.deepEqual(result.value, { enabled: true, 'max-size': 5, mode: 'slow' });
    assert.deepEqual(warnings(result), [
      'sizes(): unknown key "maxSize" in probes.sizes is skipped; the nearest valid one is "max-size"',
      "new Instrumentation(): 'not a probe' is skipped, as it is neither made with defineProbe nor an OpenTelemetry instrumentation",
      'configure(): unknown probe "size" in probes is skipped; the nearest valid one is "sizes"',
      'configure(): probes.sizes.max-size must be a number from 1, not 0; it is skipped',
      "configure(): probes.sizes.mode must be one of fast, slow, not 'medium'; it is skipped",
    ]);
  });

  it('runs a probe in one Instrumentation at a time, and again after a close', async () => {
    const result = await attempt(
      async ({ Instrumentation, defineProbe }) => {
        const probe = defineProbe({
          id: 'loud',
          targets: [{ package: 'greeter' }],
          attach: ({ exports, wrap }) => wrap(exports, 'greet', (original) => () => `${original('x')}!`),
        });
        const [first, second, third] = [1, 2, 3].map(() => new Instrumentation([probe()]));
        await first.start();
        await second.start();
        const both = [require('greeter').greet(), second.status()[0].state];
        await Promise.all([first.close(), second.close()]);
        await third.start();
        return [...both, require('greeter').greet()];
      },
      byHand({ format: 'cjs' }),
    );
    assert.deepEqual(result.value, ['hello x!', 'disabled', 'hello x!']);
    assert.match(warnings(result)[0], /probe "loud" already runs in this process/);
  });

  describe('with probes that wrap nothing', () => {
    async function closedWhileStarting({ Instrumentation, defineProbe }) {
      let loads = 0;
      const instrumentation = new Instrumentation([defineProbe({ id: 'brief', load: () => loads++ })()]);
      await Promise.all([instrumentation.start(), instrumentation.close()]);
      return [loads, instrumentation.status()[0].state];
    }

    async function requiredProbe({ Instrumentation, defineProbe }) {
      const log = [];
      const probe = (id, more) =>
        defineProbe({
          id,
          load({ required }) {
            log.push(`load ${id} ${Object.values(required)}`.trim());
            return `${id}'s state`;
          },
          close: () => void log.push(`close ${id}`),
          ...more,
        });
      const shared = probe('shared', { targets: [{ package: 'absent' }] });
      const instrumentation = new Instrumentation(
        [probe('by-id', { requires: ['shared'] })(), probe('by-factory', { requires: [shared] })()].reverse(),
      );
      await instrumentation.start();
      const states = instrumentation.status().map(({ id, state }) => `${id} ${state}`);
      await instrumentation.close();
      return { log, states };
    }

    async function givenProviders({ Instrumentation, defineProbe }) {
      let seen;
      const named = (kind) => (name) => `${kind} ${name}`;
      const probe = defineProbe({
        id: 'own',
        load: ({ tracer, meter, logger }) => (seen = [tracer, meter, logger]),
      });
      await new Instrumentation([probe()], {
        tracerProvider: { getTracer: named('tracer') },
        meterProvider: { getMeter: named('meter') },
        loggerProvider: { getLogger: named('logger') },
      }).start();
      return seen;
    }

    // The scenarios use different probe ids and print no warnings, so they share one process.
    let results;
    before(async () => {
      const main = `async (tools) => ({
        closedWhileStarting: await (${closedWhileStarting})(tools),
        requiredProbe: await (${requiredProbe})(tools),
        givenProviders: await (${givenProviders})(tools),
      })`;
      results = (await run(main, byHand())).value;
    });

    it('attaches nothing when it is closed while it starts', () => {
      assert.deepEqual(results.closedWhileStarting, [0, 'closed']);
    });

    it('loads a required probe once, shares its state and closes it last', () => {
      assert.deepEqual(results.requiredProbe, {
        log: [
          'load shared',
          "load by-factory shared's state",
          "load by-id shared's state",
          'close by-id',
          'close by-factory',
          'close shared',
        ],
        states: ['by-factory attached', 'by-id attached', 'shared waiting'],
      });
    });

    it('uses the providers that it is given', () => {
      assert.deepEqual(results.givenProviders, [
        'tracer probewright/own',
        'meter probewright/own',
        'logger probewright/own',
      ]);
    });
  });
});
