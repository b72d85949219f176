import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { greeter, greeterProbe } from '../support/greeter.js';
import { installed, project, ROOT, withLibraries } from '../support/project.js';
import { appSource, attempt, FORMATS, run, warnings } from '../support/run.js';
import { assertChild, names, only } from '../support/spans.js';

const FLAG = { traced: false, nodeArgs: ['--require', 'probewright/register'] };
const AWAIT = 'await new Promise((resolve) => setTimeout(resolve, 10));';
const STATE = `console.log(JSON.stringify([Symbol.for('probewright.started') in globalThis, process.env.NODE_OPTIONS, process.execArgv]))`;

async function serveOnce({ express, once, send }) {
  const server = express()
    .get('/items/:id', (_, response) => response.end())
    .listen(0, '127.0.0.1');
  await once(server, 'listening');
  await send(server.address().port, 'GET /items/1');
  server.close();
}

async function servePlainly({ http, listen, send }) {
  const server = http.createServer((_, response) => response.end());
  await send(await listen(server), 'GET /');
  server.close();
}

/** Greets once the probe has attached, however long that takes. */
async function greetWhenAttached({ library, sleep }) {
  while (!globalThis.attachments) await sleep(5);
  library.greet();
}

describe('--require probewright/register', () => {
  for (const format of FORMATS) {
    it(`traces a ${format} app from NODE_OPTIONS`, async () => {
      const { spans } = await run(serveOnce, {
        format,
        traced: false,
        env: { NODE_OPTIONS: '-r probewright/register' },
        imports: { express: 'express' },
        files: withLibraries('express'),
      });
      assert.deepEqual(names(spans), ['GET /items/:id']);
    });

    it(`has a probe from use, a rule and its advice ready for the first line of a ${format} app, with libraries of both formats`, async () => {
      const main = ({ greet, welcome, price }) => [greet('you'), welcome('all'), price()];
      const { spans, value } = await run(main, {
        ...FLAG,
        format,
        imports: {
          '{ greet }': 'greeter',
          '{ welcome }': 'esm-greeter',
          '{ price }': `./shop.${format === 'esm' ? 'mjs' : 'cjs'}`,
        },
        files: {
          ...greeter({ format: 'cjs' }),
          ...greeter({
            format: 'esm',
            version: '2.0.0',
            at: 'node_modules/esm-greeter',
            source: "export const welcome = (name) => 'welcome ' + name;",
          }),
          '.otel.yml': `use: [./probe.mjs]
instrumentation:
  priced: { pointcut: { function: price }, advice: [{ span: {} }, { wrap: ./advice.mjs#double }] }`,
          'probe.mjs': greeterProbe()['probe.mjs'].replace(
            "'greet',",
            "exports.greet ? 'greet' : 'welcome',",
          ),
          'advice.mjs': 'export const double = (price) => 2 * price;',
          'shop.mjs': 'export function price() { return 10; }',
          'shop.cjs': 'function price() { return 10; }\nexports.price = price;',
        },
      });
      assert.deepEqual(value, ['hello you', 'welcome all', 20]);
      assert.deepEqual(names(spans), ['greet 1.0.0', 'greet 2.0.0', 'price']);
    });

    it(`starts a probe with top-level await as soon as it has loaded, with its settings, in a ${format} app`, async () => {
      const { 'probe.mjs': probe } = greeterProbe();
      const result = await attempt(greetWhenAttached, {
        ...FLAG,
        format,
        imports: { library: 'greeter' },
        files: {
          ...greeter({ version: '3.0.0' }),
          'probe.mjs': `${probe}\n${AWAIT}`,
          '.otel.yml': 'use: [./probe.mjs]\nprobes: { greeter: { versions: 3.0.0 }, nonsense: {} }',
        },
      });
      assert.deepEqual(names(result.spans), ['greet 3.0.0']);
      const ofFile = warnings(result).filter((line) => !/was loaded before probe "greeter"/.test(line));
      assert.match(only(ofFile), /\.otel\.yml:2: .*nonsense/);
    });
  }

  it('applies advice with top-level await once it has loaded', async () => {
    const { value } = await run(
      async ({ price, sleep }) => {
        const first = price();
        while (price() === first) await sleep(5);
        return [first, price()];
      },
      {
        ...FLAG,
        format: 'cjs',
        imports: { '{ price }': './shop.cjs' },
        files: {
          '.otel.yml':
            'instrumentation: { priced: { pointcut: { function: price }, advice: [{ wrap: ./advice.mjs#double }] } }',
          'advice.mjs': `${AWAIT} export const double = (price) => 2 * price;`,
          'shop.cjs': 'function price() { return 10; }\nexports.price = price;',
        },
      },
    );
    assert.deepEqual(value, [10, 20]);
  });

  it('names a probe that comes too late to replace a built-in one, which --import then mends', async () => {
    const options = {
      imports: { express: 'express' },
      files: {
        ...withLibraries('express'),
        '.otel.yml': 'use: [./probe.mjs]',
        'probe.mjs': `import { defineProbe } from 'probewright/probe'; ${AWAIT} export default defineProbe({ id: 'express' });`,
      },
    };
    const late = await attempt(serveOnce, { ...options, ...FLAG });
    assert.match(
      only(warnings(late)),
      /^probe "express" comes from a module with top-level await.* --import/,
    );
    assert.deepEqual(names(late.spans), ['GET /items/:id']);
    assert.deepEqual(names((await run(serveOnce, options)).spans), ['GET']);
  });

  it("has a provider's first value in force at once if that is no promise", async () => {
    const { spans } = await run(({ trace }) => trace.getTracer('app').startSpan('first').end(), {
      ...FLAG,
      format: 'cjs',
      imports: { '{ trace }': '@opentelemetry/api' },
      files: {
        '.otel.yml': 'use: [./provider.cjs]',
        'provider.cjs': 'exports.configProvider = { initial: () => ({ sampling: { ratio: 0 } }) };',
      },
    });
    assert.deepEqual(spans, []);
  });

  it('names a module under use that throws, and traces the rest', async () => {
    const result = await attempt(servePlainly, {
      ...FLAG,
      imports: { http: 'node:http' },
      files: {
        '.otel.yml': 'use: [./bad.mjs]',
        'bad.mjs': 'throw new Error("no")',
      },
    });
    assert.match(only(warnings(result)), /"\.\/bad\.mjs" is skipped: no$/);
    assert.equal(result.spans.length, 1);
  });

  it('runs a CommonJS entry as Node does without a flag, whatever its extension', async () => {
    const source = `Promise.resolve().then(() => console.log('promise')); process.nextTick(() => console.log('tick'));
      require('@opentelemetry/api').trace.getTracer('app').startSpan('own').end();`;
    const cwd = project({ 'app.task': source });
    const { stdout, spans } = await runApp(join(cwd, 'app.task'), { ...FLAG, cwd });
    assert.equal(stdout, 'tick\npromise\n');
    assert.equal(spans.length, 1);
  });

  it('starts one agent beside --import', async () => {
    const { spans } = await run(servePlainly, { nodeArgs: FLAG.nodeArgs, imports: { http: 'node:http' } });
    assert.equal(spans.length, 1);
  });

  it("starts in the app's workers, eval ones too, and not in a logger's", async () => {
    const report = `require('node:worker_threads').parentPort.postMessage(Symbol.for('probewright.started') in globalThis)`;
    const { value } = await run(
      ({ Worker, once, input }) =>
        Promise.all(
          [
            ['./node_modules/thread-stream/lib/worker.js'],
            ['./own.js'],
            ['./own.js', { execArgv: [] }],
            [input, { eval: true }],
          ].map(async (call) => (await once(new Worker(...call), 'message'))[0]),
        ),
      {
        ...FLAG,
        input: report,
        imports: { '{ Worker }': 'node:worker_threads' },
        files: { 'node_modules/thread-stream/lib/worker.js': report, 'own.js': report },
      },
    );
    assert.deepEqual(value, [false, true, true, true]);
  });

  it('reaches children in other folders, from a folder with a space and a quote in its name', async () => {
    const copy = join(
      project({ 'node_modules/import-in-the-middle': installed('import-in-the-middle') }),
      'an "agent',
    );
    for (const part of ['package.json', 'register.cjs', 'register.mjs', 'dist'])
      cpSync(join(ROOT, part), join(copy, part), { recursive: true });
    const child = `${STATE}; require('@opentelemetry/api').trace.getTracer('app').startSpan('child').end();`;
    const { spans, stdout } = await run(
      ({ trace, inSpan, cp, once }) =>
        inSpan(trace.getTracer('app'), 'parent', async () => {
          const file = `${process.cwd()}/child.task`;
          cp.execFileSync(process.execPath, [file], { cwd: '/', stdio: 'inherit' });
          await once(cp.fork(file, { cwd: '/' }), 'exit');
        }),
      {
        traced: false,
        nodeArgs: ['-r', './agent/register.cjs'],
        imports: { '{ trace }': '@opentelemetry/api', cp: 'node:child_process' },
        files: { agent: { linkTo: copy }, 'child.task': child },
      },
    );
    assert.deepEqual(stdout.trim().split('\n').map(JSON.parse), [
      [true, null, []],
      [true, null, [`--require=${join(copy, 'register.cjs')}`]],
    ]);
    assert.equal(spans.length, 3);
    for (const span of spans.filter(({ name }) => name === 'child')) assertChild(span, only(spans, 'parent'));
  });

  it('lets the app run when its own installation is broken', async () => {
    const cwd = project({ 'app.mjs': appSource(() => 'fine') });
    cpSync(join(ROOT, 'register.cjs'), join(cwd, 'register.cjs'));
    const result = await runApp(join(cwd, 'app.mjs'), {
      cwd,
      traced: false,
      nodeArgs: ['-r', './register.cjs'],
    });
    assert.match(result.stdout, /fine/);
    assert.match(only(warnings(result)), /^could not start: Cannot find module .*; the app runs untraced$/);
  });
});
