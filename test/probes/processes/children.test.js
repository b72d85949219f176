import assert from 'node:assert/strict';
import { attempt, run, runAndCompare, warnings } from '../../support/run.js';
import { assertChild, names, only } from '../../support/spans.js';
import { CI, CI_TRACEPARENT, script } from './support.js';

// Most tests use CommonJS, because such an app starts faster. basics.test.js covers both formats.
const format = 'cjs';
const imports = { api: '@opentelemetry/api', cp: 'node:child_process', fs: 'node:fs', util: 'node:util' };
const OTHER = `00-${'1'.repeat(32)}-${'2'.repeat(16)}-01`;
const child = script(({ mark }) => {
  mark(process.argv[2]);
  console.log(process.env.NODE_OPTIONS);
});

describe('child processes', () => {
  describe('get the context in their environment', () => {
    let seen;
    let parent;
    before(async () => {
      const result = await run(
        async ({ api, cp, util, inSpan, input }) => {
          const LINE = 'echo "$TRACEPARENT|$TRACESTATE|$BAGGAGE|$NODE_OPTIONS"';
          const ARGS = ['-c', LINE];
          const read = (output) => String(output).trim().split('|');
          const ask = (env) =>
            read(cp.execSync(LINE, Object.freeze({ env: Object.freeze({ ...process.env, ...env }) })));
          const seen = { atTop: ask(), inNone: api.context.with(api.ROOT_CONTEXT, ask) };
          const suppression = Symbol.for('OpenTelemetry SDK Context Key SUPPRESS_TRACING');
          seen.suppressed = api.context.with(api.context.active().setValue(suppression, true), ask);

          const baggage = api.propagation.createBaggage({ tier: { value: 'gold' } });
          await api.context.with(api.propagation.setBaggage(api.ROOT_CONTEXT, baggage), () =>
            inSpan(api.trace.getTracer('app'), 'parent', async () => {
              const called = (start) => new Promise((resolve) => start((_, stdout) => resolve(stdout)));
              seen.forms = [
                (await cp.spawn('sh', ARGS).stdout.toArray()).join(''),
                await called((done) => cp.exec(LINE, done)),
                await called((done) => cp.execFile('sh', ARGS, done)),
                (await util.promisify(cp.exec)(LINE)).stdout,
                (await util.promisify(cp.execFile)('/bin/sh', ARGS, { env: {} })).stdout,
                cp.spawnSync('sh', ARGS).stdout,
                cp.spawnSync(LINE, { shell: true }).stdout,
                cp.spawnSync(LINE, null, { shell: true }).stdout,
                cp.execFileSync('sh', ARGS, null),
                cp.execSync(LINE),
              ].map(read);
              seen.ownParent = ask({ TRACEPARENT: input });
              seen.ownBaggage = ask({ BAGGAGE: 'mine=1' });
              seen.emptied = ask({ TRACEPARENT: '' });
            }),
          );
          return seen;
        },
        {
          format,
          imports,
          input: OTHER,
          env: { TRACEPARENT: CI_TRACEPARENT, TRACESTATE: 'ci=1', BAGGAGE: 'job=7' },
        },
      );
      seen = result.value;
      const { traceId, spanId } = only(result.spans, 'parent');
      parent = seen.forms[0][0];
      assert.match(parent, new RegExp(`^00-${traceId}-${spanId}-0[13]$`));
    });

    it('in every form, without stale values, and with no flag for what is not Node', () => {
      assert.deepEqual(seen.forms, Array(10).fill([parent, '', 'tier=gold', '']));
    });

    it('as it was inherited, from top-level code', () => {
      assert.deepEqual(seen.atTop, [CI_TRACEPARENT, 'ci=1', 'job=7', '']);
    });

    it('not at all outside any trace, or where tracing is suppressed', () => {
      assert.deepEqual([seen.inNone, seen.suppressed], Array(2).fill(['', '', '', '']));
    });

    it('but for what the caller has set', () => {
      assert.deepEqual(seen.ownParent, [OTHER, '', 'tier=gold', '']);
      assert.deepEqual(seen.ownBaggage, [parent, '', 'mine=1', '']);
      assert.deepEqual(seen.emptied, ['', '', 'tier=gold', '']);
    });
  });

  it('follow the configured propagator, and an unsampled parent', async () => {
    const { value, spans } = await run(
      ({ api, cp, inSpan }) =>
        inSpan(api.trace.getTracer('app'), 'parent', () => [
          String(cp.execSync('echo "$X_B3_TRACEID|$X_B3_SAMPLED|$TRACEPARENT"')),
          cp.spawnSync(process.execPath, ['child.cjs', 'unsampled']).status,
        ]),
      {
        format,
        imports,
        files: { 'child.cjs': child },
        env: {
          OTEL_PROPAGATORS: 'b3multi',
          X_B3_TRACEID: CI.traceId,
          X_B3_SPANID: CI.spanId,
          X_B3_SAMPLED: '0',
        },
      },
    );
    assert.deepEqual([value, spans], [[`${CI.traceId}|0|\n`, 0], []]);
  });

  it('are traced through PATH, a shell and an npm script, and do not keep the flag', async () => {
    const { value, spans } = await run(
      ({ api, cp, util, inSpan }) =>
        inSpan(api.trace.getTracer('app'), 'parent', async () => [
          (await util.promisify(cp.execFile)('node', ['child.cjs', 'by name'])).stdout,
          String(
            cp.execSync('cd sub && NODE_ENV=test node ../child.cjs shell', {
              env: { ...process.env, NODE_OPTIONS: '--no-deprecation' },
            }),
          ),
          String(cp.execSync('npm start --silent --no-update-notifier')),
        ]),
      {
        format,
        imports,
        files: {
          'child.cjs': child,
          'sub/keep': '',
          'package.json': { name: 'shop', scripts: { start: 'node child.cjs script' } },
        },
      },
    );
    assert.deepEqual(value, ['undefined\n', '--no-deprecation\n', 'undefined\n']);
    assert.deepEqual(names(spans).sort(), ['by name', 'parent', 'script', 'shell']);
    for (const name of ['by name', 'shell', 'script']) assertChild(only(spans, name), only(spans, 'parent'));
  });

  it('get the flag only where it is safe and wanted', async () => {
    const binary = '#!/bin/sh\necho "$NODE_OPTIONS $*"';
    const header = (major) => `#define NODE_MAJOR_VERSION ${major}\n#define NODE_MINOR_VERSION 0\n`;
    const result = await attempt(
      ({ cp, fs }) => {
        for (const name of ['new', 'old', 'odd']) fs.chmodSync(`${name}/bin/node`, 0o755);
        fs.chmodSync('tool', 0o755);
        const hasFlag = (...call) => String(cp.execFileSync(...call)).includes('--import');
        const withEnv = (more) => ({ env: { ...process.env, ...more } });
        const onPath = (name) => withEnv({ PATH: `${process.cwd()}/${name}/bin:/bin:/usr/bin` });
        const all = {
          newer: hasFlag('new/bin/node'),
          script: hasFlag('./tool', onPath('new')),
          older: hasFlag('old/bin/node'),
          olderScript: hasFlag('./tool', onPath('old')),
          olderInheriting: hasFlag('old/bin/node', [...process.execArgv, 'app.js']),
          unknown: hasFlag('odd/bin/node'),
          mixed: hasFlag('new/bin/node && odd/bin/node', { shell: true }),
          permission: hasFlag('new/bin/node', ['--permission']),
          otherUser: hasFlag('new/bin/node', { uid: process.getuid() }),
          emptiedOptions: hasFlag('new/bin/node', withEnv({ NODE_OPTIONS: '' })),
          emptiedEnvironment: hasFlag('new/bin/node', { env: {} }),
        };
        return Object.keys(all).filter((name) => all[name]);
      },
      {
        format,
        imports,
        files: {
          tool: '#!/usr/bin/env node\n',
          'new/bin/node': binary,
          'old/bin/node': binary,
          'odd/bin/node': binary,
          'new/include/node/node_version.h': header(22),
          'old/include/node/node_version.h': header(16),
        },
      },
    );
    assert.deepEqual(result.value, ['newer', 'script']);
    assert.match(only(warnings(result)), /its Node is too old/);
  });

  it('behave as without the agent', () =>
    runAndCompare(
      ({ api, cp, util, inSpan, once }) =>
        inSpan(api.trace.getTracer('app'), 'parent', async () => {
          const outcomes = [];
          const calls = [
            [],
            [''],
            ['sh', 'text'],
            ['sh', [], 'text'],
            ['sh', [], []],
            ['sh', ['-c', 'exit 4'], null],
            ['sh', ['\0']],
            ['sh', [], { env: { A: '\0' } }],
            ['sh', [], { cwd: 7 }],
            ['sh', [], { shell: 7 }],
            ['no-such-program', ['one']],
            ['echo', [1, null]],
            [
              'sh',
              ['-c', 'echo $0 $A $B; echo no >&2; exit 3'],
              { argv0: 'zero', stdio: 'pipe', env: Object.create({ A: 1, B: undefined }) },
            ],
            ['cat', { input: 'in', encoding: 'utf8' }],
          ];
          for (const name of ['spawnSync', 'execFileSync']) {
            for (const call of calls) {
              try {
                const result = cp[name](...call);
                outcomes.push([result.status, String(result.stdout ?? result), result.error?.message]);
              } catch (error) {
                outcomes.push([error.code, error.status, error.message]);
              }
            }
          }
          const spawned = cp.spawn(process.execPath, ['-e', 'process.exit(5)']);
          outcomes.push(spawned.spawnargs, await once(spawned, 'exit'));
          const promise = util.promisify(cp.exec)('exit 6');
          outcomes.push(
            promise.child instanceof cp.ChildProcess,
            await promise.catch((error) => error.message),
          );
          return outcomes;
        }),
      { format: 'esm', imports },
    ));

  it('are left alone when the probe is disabled', async () => {
    const { value, spans } = await run(
      ({ api, cp, inSpan }) =>
        inSpan(api.trace.getTracer('app'), 'parent', () => String(cp.execSync('echo $TRACEPARENT'))),
      {
        format,
        imports,
        env: { TRACEPARENT: CI_TRACEPARENT, PROBEWRIGHT_PROBES_PROCESSES_ENABLED: 'false' },
      },
    );
    assert.deepEqual([value, only(spans).parentSpanId], [`${CI_TRACEPARENT}\n`, undefined]);
  });

  it('cost an app that starts none no module, and a malformed TRACEPARENT is ignored', async () => {
    const { value, spans } = await run(
      ({ api }) => {
        api.trace.getTracer('app').startSpan('top').end();
        return process.moduleLoadList.filter((name) =>
          /^NativeModule (child_process|cluster|dgram)$/.test(name),
        );
      },
      {
        format: 'esm',
        imports: { api: imports.api },
        env: { TRACEPARENT: '00-nonsense', traceparent: CI_TRACEPARENT },
      },
    );
    assert.deepEqual([value, only(spans).parentSpanId], [[], undefined]);
  });
});
