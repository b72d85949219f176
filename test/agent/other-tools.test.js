// The agent beside tools that patch Node. Tools that are slow to install are in
// test/package/other-agents.check.js.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { certificate } from '../support/certificate.js';
import { withHttpCollector } from '../support/collectors.js';
import { greeter, greeterProbe } from '../support/greeter.js';
import { project, withLibraries } from '../support/project.js';
import { attempt, FORMATS, run, runAndCompare, warnings } from '../support/run.js';
import { assertChild, names, only } from '../support/spans.js';

const AGENT = ['--require', 'probewright/register'];
const OTHER_TOOL = ['--require', './other-tool.cjs'];
const ORDERS = {
  'before the agent': { nodeArgs: OTHER_TOOL },
  'before the required agent': { traced: false, nodeArgs: [...OTHER_TOOL, ...AGENT] },
  'after the agent': { traced: false, nodeArgs: [...AGENT, ...OTHER_TOOL] },
};

async function serveSlowly({ http, trace, listen, send }) {
  const server = http.createServer((_, response) => {
    const span = trace.getTracer('app').startSpan('own work');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
    span.end();
    response.end('fine');
  });
  const { body } = await send(await listen(server), 'GET /');
  server.close();
  return body;
}
const imports = { http: 'node:http', '{ trace }': '@opentelemetry/api' };

for (const [order, flags] of Object.entries(ORDERS)) {
  describe(`another preload that loads ${order}`, () => {
    it("can wrap the emit of each server's class, and there is one span for each request", async () => {
      const { spans, value } = await run(
        async ({ http, https, listen, once, input }) => {
          for (const [module, options] of [
            [http, {}],
            [https, input],
          ]) {
            const server = module.createServer(options, (_, response) => response.end());
            const request = module.get({
              host: '127.0.0.1',
              port: await listen(server),
              ca: input.cert,
              agent: false,
            });
            await once((await once(request, 'response'))[0].resume(), 'end');
            server.close();
          }
          return globalThis.seen;
        },
        {
          ...flags,
          input: certificate(),
          imports: { http: 'node:http', https: 'node:https' },
          files: {
            'other-tool.cjs': `globalThis.seen ??= [];
              for (const name of ['http', 'https']) {
                const p = require(name).Server.prototype, e = p.emit;
                p.emit = function (...a) { if (a[0] === 'request') seen.push(name); return e.apply(this, a); };
              }`,
          },
        },
      );
      assert.deepEqual(value, ['http', 'https']);
      const servers = spans.filter(({ kind }) => kind === 'server');
      assert.deepEqual(
        servers.map(({ attributes }) => attributes['url.scheme']),
        ['http', 'https'],
      );
      for (const server of servers)
        assertChild(
          server,
          only(spans, ({ spanId }) => spanId === server.parentSpanId),
        );
    });

    it('can be a code cache that replaces _compile, cold and warm', async () => {
      const env = { V8_COMPILE_CACHE_CACHE_DIR: project() };
      const files = {
        ...withLibraries('v8-compile-cache'),
        ...greeter(),
        ...greeter({ version: '2.0.0', at: 'node_modules/alias' }),
        ...greeterProbe(),
        // Under v8-compile-cache, `require` cannot load an ES module, and cached code cannot call `import()`.
        ...(order === 'before the required agent' && {
          '.otel.yml': 'use: [./probe.cjs]',
          'probe.cjs': greeterProbe()['probe.mjs'].replace(
            /import (.*) from (.*);\s*export default/,
            'const $1 = require($2); module.exports =',
          ),
        }),
        'other-tool.cjs': "require('v8-compile-cache');",
        'shop.cjs': '//otel:span\nfunction price() {}\nexports.price = price;',
        'app.cjs': "require('greeter').greet(); require('alias').greet(); require('./shop.cjs').price();",
      };
      // Both starts use one project, because the cache is keyed by path.
      const cwd = project(files);
      for (const _ of ['cold', 'warm']) {
        const { code, stderr, spans } = await runApp(join(cwd, 'app.cjs'), { ...flags, cwd, env });
        assert.deepEqual([code, stderr, names(spans)], [0, '', ['greet 1.0.0', 'greet 2.0.0', 'price']]);
      }
    });

    describe('and fakes globals', () => {
      let launchTime;
      let result;
      before(async () => {
        launchTime = Date.now();
        result = await run(serveSlowly, {
          ...flags,
          imports,
          files: {
            ...withLibraries('sinon'),
            'other-tool.cjs': `if (require('node:worker_threads').isMainThread) {
                const toFake = ['Date', 'performance', 'hrtime', 'setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'setImmediate'];
                const clock = require('sinon').useFakeTimers({ toFake });
                process.on('exit', () => console.log(Date.now(), clock.countTimers()));
              }
              globalThis.process = { __proto__: process, pid: 1 };`,
          },
        });
      });

      it("can be Sinon's fake clock, and spans have real times", () => {
        const { spans, stdout } = result;
        // The agent has put no timer on the fake clock.
        assert.match(stdout, /^0 0$/m);
        for (const { startTime, duration } of [only(spans, 'GET'), only(spans, 'own work')])
          assert.ok(launchTime - 1 <= startTime && duration >= 19 && startTime + duration <= Date.now() + 1);
      });

      it('can put a fake in place of process', () =>
        assert.deepEqual(names(result.spans), ['own work', 'GET']));
    });

    describe("and patches Node's functions", () => {
      let result;
      before(async () => {
        result = await run(
          ({ trace }) => {
            require('signal-exit').onExit(() => console.log('left'));
            trace.getTracer('app').startSpan('own work').end();
            return [require('greeter').greet('you'), require('greeter').greet('all')];
          },
          {
            ...flags,
            format: 'cjs',
            imports,
            files: {
              ...withLibraries('signal-exit', 'require-in-the-middle'),
              ...greeter(),
              ...greeterProbe(),
              'other-tool.cjs': `require('signal-exit');
                new (require('require-in-the-middle').Hook)(['greeter'], ({ greet }) => ({ greet: (name) => greet(name) + '!' }));`,
            },
          },
        );
      });

      it('can be signal-exit, which calls the emit that it found as it loaded', () => {
        assert.match(result.stdout, /^returned .*\nleft\n$/);
        only(result.spans, 'own work');
      });

      it('can be a require hook that gives the app other exports', () => {
        assert.deepEqual(result.value, ['hello you!', 'hello all!']);
        assert.deepEqual(names(result.spans), ['own work', 'greet 1.0.0', 'greet 1.0.0']);
      });
    });
  });
}

describe('an app that changes its surroundings', () => {
  for (const format of FORMATS) {
    it(`ends as it does untraced with a fake process object, as ${format}`, async () => {
      const { spans } = await runAndCompare(
        ({ trace }) => {
          globalThis.process = { __proto__: process, pid: 1 };
          process.on('exit', (code) => console.log('exit', code));
          trace.getTracer('app').startSpan('own work').end();
        },
        { format, imports },
      );
      assert.equal(spans.length, 1);
    });
  }

  it("gives up on a silent collector by the real clock, with all of Sinon's faked", async () => {
    const result = await withHttpCollector(
      ({ url }) =>
        attempt(
          ({ trace, sinon }) => {
            sinon.useFakeTimers();
            trace.getTracer('app').startSpan('own work').end();
          },
          {
            imports: { ...imports, sinon: 'sinon' },
            files: withLibraries('sinon'),
            env: { OTEL_EXPORTER_OTLP_ENDPOINT: url },
          },
        ),
      () => {},
    );
    // On the fake clock, the wait would last until the export's own timeout, which has a different warning.
    assert.match(
      warnings(result)[0],
      /1 span could not be delivered .* it did not answer before the process had to exit/,
    );
  });
});

describe('a code cache that is installed for one require, as by ts-node', () => {
  it('can uninstall itself, and files are traced under it and after it', async () => {
    const traced = (name) => `//otel:span\nfunction ${name}() {}\n${name}();`;
    const { spans, value } = await run(
      ({ Module }) => {
        const { prototype } = Module;
        const previous = prototype._compile;
        const cached = function (source, file) {
          const scope = {
            module: this,
            exports: this.exports,
            require: (id) => this.require(id),
            __dirname: this.path,
          };
          require('node:vm').compileFunction(source, Object.keys(scope), { filename: file })(
            ...Object.values(scope),
          );
        };
        prototype._compile = cached;
        require('./during.cjs');
        const isTopmost = prototype._compile === cached;
        if (isTopmost) prototype._compile = previous;
        require('./after.cjs');
        return isTopmost;
      },
      {
        format: 'cjs',
        imports: { Module: 'node:module' },
        files: { 'during.cjs': traced('during'), 'after.cjs': traced('after') },
      },
    );
    assert.deepEqual([value, names(spans)], [true, ['during', 'after']]);
  });
});
