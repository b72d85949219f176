import assert from 'node:assert/strict';
import { FORMATS, run } from '../../support/run.js';
import { stallsDuring, stallsIn, stallsOf, withTools } from './support.js';

// The stalls are spread over two apps, so that each app stays well below the rate limit of 20 stalls.
async function nativeApp({ tools, fs, crypto, childProcess }) {
  const { scenario, sleepUntilBlamed, tracer } = tools;
  const seen = {};
  await tools.watched();
  /** Repeats `work` with a larger size until one call blocks for long enough, and returns that call's name. */
  async function grow(name, size, next, prepare) {
    for (let round = 0, ms = 0; ms < 150; round++, size = next(size)) {
      const work = prepare(size);
      seen[name] = `${name} ${round}`;
      await scenario(seen[name], async () => {
        const before = process.cpuUsage().user;
        await work();
        ms = (process.cpuUsage().user - before) / 1000;
      });
    }
  }
  /** Runs `block` as a promise job, followed at once by a job of another trace. */
  async function beforeInnocent(block) {
    const gate = Promise.resolve();
    const culprit = block(gate);
    await tracer.startActiveSpan('innocent', { root: true }, async function innocent(span) {
      await gate;
      span.end();
    });
    await culprit;
  }

  seen.execSync = await sleepUntilBlamed(
    'execSync',
    (sleep) => () =>
      beforeInnocent(async function executes(gate) {
        await gate;
        childProcess.execSync(sleep);
      }),
  );
  childProcess.execSync('mkfifo fifo');
  seen.fifo = await sleepUntilBlamed('fifo', (sleep) => {
    childProcess.spawn('sh', ['-c', `exec 3>fifo; ${sleep}; echo >&3`]).unref();
    return function reads() {
      fs.readFileSync('fifo', 'utf8').trim();
      fs.existsSync('fifo');
    };
  });
  await grow(
    'regex',
    23,
    (size) => size + 1,
    (size) =>
      function matches() {
        /^(a+)+$/.test(`${'a'.repeat(size)}!`);
      },
  );
  await grow(
    'pbkdf2',
    4e5,
    (size) => size * 2,
    (size) =>
      function hashes() {
        crypto.pbkdf2Sync('a', 'b', size, 64, 'sha512');
      },
  );
  await grow(
    'json',
    3e6,
    (size) => size * 2,
    (size) => {
      const text = `[${'1.2345678e-7,'.repeat(size)}0]`;
      return () =>
        beforeInnocent(async (gate) => {
          await gate;
          JSON.parse(text);
        });
    },
  );
  return seen;
}

async function scriptApp({ tools, http, vm, listen, send }) {
  const { block, burn, wait, scenario, tracer } = tools;
  const seen = { workers: 0 };
  process.on('worker', () => seen.workers++);
  await tools.watched();
  await scenario('loop', function loop() {
    burn(150);
  });
  await scenario('wait', function waits() {
    block(200);
  });
  class Shop {
    total() {
      block(200);
    }
  }
  await scenario('method', () => new Shop().total());
  await scenario('microtasks', async function starves() {
    for (let i = 0; i < 150; i++) await burn(1);
  });
  await scenario(
    'ticks',
    () =>
      new Promise((resolve) => {
        let left = 150;
        process.nextTick(function tick() {
          burn(1);
          process.nextTick(left-- > 0 ? tick : resolve);
        });
      }),
  );
  const inOneTurn = (name, count, work, ms) =>
    Promise.all(
      Array.from(
        { length: count },
        (_, index) =>
          new Promise((resolve) => {
            setImmediate(() =>
              tracer.startActiveSpan(`${name} ${index}`, { root: true }, function shared(span) {
                work(ms);
                resolve(span.end());
              }),
            );
          }),
      ),
    );
  await scenario('many', () => inOneTurn('short', 100, wait, 4));
  await scenario('two', () => inOneTurn('long', 2, block, 300));
  await scenario('timeout', () => {
    seen.timeouts = 0;
    for (let i = 0; i < 20; i++) {
      try {
        vm.runInThisContext('for (;;);', { timeout: 10 });
      } catch {
        seen.timeouts++;
      }
    }
  });

  const server = http.createServer(function handles(_, response) {
    block(200);
    response.end();
  });
  await send(await listen(server), 'GET /unsampled?token=secret', {
    traceparent: `00-${'a'.repeat(32)}-${'b'.repeat(16)}-00`,
  });
  server.close();

  await scenario('replaced globals', function hostile() {
    Error.stackTraceLimit = 0;
    Error.prepareStackTrace = () => 'none';
    globalThis.setTimeout = globalThis.setInterval = Date.now = performance.now = process.uptime = () => 0;
    /(x)/.test('x');
    block(200);
    seen.lastMatch = RegExp.$1;
  });
  console.log('returned', JSON.stringify(seen));
  tracer.startActiveSpan('exit', function exits(span) {
    span.end();
    block(200);
    process.exit();
  });
}

const IMPORTS = {
  http: 'node:http',
  fs: 'node:fs',
  vm: 'node:vm',
  crypto: 'node:crypto',
  childProcess: 'node:child_process',
};

describe('a blocked event loop', function () {
  this.timeout(240_000);
  let result;
  before(async () => {
    const options = withTools({ imports: IMPORTS, timeout: 110_000 });
    const native = await run(nativeApp, options);
    const script = await run(scriptApp, options);
    result = { spans: [...native.spans, ...script.spans], value: { ...native.value, ...script.value } };
  });

  function onlyStallIn(name) {
    const stalls = stallsIn(result, result.value[name] ?? name);
    assert.equal(stalls.length, 1, JSON.stringify(stallsDuring(result, result.value[name] ?? name)));
    return stalls[0];
  }

  for (const [name, functionName] of Object.entries({
    loop: 'loop',
    wait: 'waits',
    method: 'Shop.total',
    regex: 'matches',
    execSync: 'executes',
    pbkdf2: 'hashes',
    fifo: 'reads',
    microtasks: 'starves',
    ticks: 'tick',
    'replaced globals': 'hostile',
  })) {
    it(`gives one span with the stack, under the active span: ${name}`, () => {
      const parent = result.spans.find((span) => span.name === (result.value[name] ?? name));
      const { attributes, parentSpanId, duration } = onlyStallIn(name);
      assert.equal(parentSpanId, parent.spanId);
      assert.equal(attributes['probewright.parent_span.name'], parent.name);
      assert.equal(attributes['code.function.name'], functionName);
      assert.match(attributes['code.file.path'], /^\/.*app\.mjs$/);
      assert.match(
        attributes['code.stacktrace'],
        new RegExp(`${functionName} \\(.*:${attributes['code.line.number']}:`),
      );
      assert.match(attributes['code.stacktrace'], /^( {4}at .+\n?)+$/);
      assert.doesNotMatch(attributes['code.stacktrace'], /\/dist\//);
      assert.ok(duration >= 100, `${duration}`);
    });
  }

  it('lasts as long as the stall did', () => {
    const parent = result.spans.find(({ name }) => name === 'wait');
    const { startTime, duration } = onlyStallIn('wait');
    assert.ok(startTime <= parent.startTime + 1 && duration >= 200);
  });

  it('does not blame the promise job that runs after a native call', () => {
    assert.equal(onlyStallIn('json').attributes['code.stacktrace'], undefined);
    const blamed = stallsOf(result).filter(({ attributes }) => /innocent/.test(JSON.stringify(attributes)));
    assert.deepEqual(blamed, []);
  });

  it('blames no trace for many short callbacks in one turn, but names the function that they share', () => {
    const [stall, ...others] = stallsDuring(result, 'many');
    assert.deepEqual(others, []);
    assert.equal(stall.parentSpanId, undefined);
    assert.equal(stall.attributes['code.function.name'], 'shared');
  });

  it('gives each of two long callbacks in one turn its own span', () => {
    assert.notEqual(onlyStallIn('long 0').spanId, onlyStallIn('long 1').spanId);
  });

  it('is exported for an unsampled request, and names that request', () => {
    const inTrace = result.spans.filter(({ traceId }) => traceId === 'a'.repeat(32));
    assert.deepEqual(
      inTrace.map(({ name }) => name),
      ['event loop blocked'],
    );
    const { attributes } = inTrace[0];
    assert.deepEqual([attributes['http.request.method'], attributes['url.path']], ['GET', '/unsampled']);
    assert.equal(attributes['probewright.root_span.name'], 'GET');
    assert.doesNotMatch(JSON.stringify(attributes), /secret/);
  });

  it('is exported when process.exit() follows at once', () => {
    assert.equal(onlyStallIn('exit').attributes['code.function.name'], 'exits');
  });

  it("leaves vm's timeouts, RegExp.$1 and the worker event alone", () => {
    const { timeouts, lastMatch, workers } = result.value;
    // The app is shown the export thread, but not the watchdog.
    assert.deepEqual({ timeouts, lastMatch, workers }, { timeouts: 20, lastMatch: 'x', workers: 1 });
  });
});

describe('loading the app', () => {
  for (const format of FORMATS) {
    it(`is not a stall, but what blocks later is: ${format}`, async () => {
      async function app({ tools }) {
        await tools.watched();
        await tools.scenario('later', () => tools.block(200));
      }
      const files = { 'slow.cjs': 'require("tools.cjs").wait(1500);' };
      const result = await run(app, withTools({ format, files, imports: { slow: './slow.cjs' } }));
      assert.equal(stallsIn(result, 'later').length, 1);
      const loading = stallsOf(result).filter(({ attributes }) =>
        /slow\.cjs/.test(attributes['code.stacktrace']),
      );
      assert.deepEqual(loading, []);
    });

    it(`does not hide a stall in the app's first timer: ${format}`, async () => {
      // The timer blocks until the watchdog has interrupted it a few times, which a slow machine delays.
      function app({ tools }) {
        const manager = globalThis[Symbol.for('probewright.registry')].context;
        const { active } = manager;
        setTimeout(function first() {
          let interrupts = 0;
          manager.active = () => ++interrupts && active.call(manager);
          while (interrupts < 10) tools.wait(100);
          delete manager.active;
        });
      }
      const result = await run(app, withTools({ format }));
      assert.ok(stallsOf(result).some(({ attributes }) => attributes['code.function.name'] === 'first'));
    });
  }
});
