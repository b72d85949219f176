// Checks every feature that exports a location, for each way of building and running a TypeScript app.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { startApp, startReceiver } from 'probewright/testing';
import { SEED } from '../bundler/concealed.js';
import { bundle } from '../bundler/support.js';
import { probewright } from '../cli/support.js';
import { LIBRARIES } from '../support/libraries.js';
import { project, withLibraries } from '../support/project.js';
import { only } from '../support/spans.js';

const SOURCE = `import { burn, call } from 'library';
interface Order {
  id: number;
}
//otel:span
function computeTotals(order: Order) {
  return burn(150) + order.id;
}
function askSupplier() {
  call();
}
function rejectOrder(): never {
  throw new Error('no stock');
}
// Exporting the functions keeps a minifier from inlining them.
export const steps = [computeTotals, askSupplier, rejectOrder, computeTotals, askSupplier, rejectOrder];
process.once('SIGUSR2', () => {
  clearInterval(stalls);
  steps[1]({ id: 1 });
  steps[2]({ id: 1 });
});
const stalls = setInterval(steps[0], 300, { id: 1 });
`;
const LIBRARY = `const { trace } = require('@opentelemetry/api');
exports.call = () => trace.getTracer('library').startSpan('call', { kind: 2 }).end();
exports.burn = (ms) => {
  const end = process.cpuUsage().user + ms * 1000;
  let sum = 0;
  while (process.cpuUsage().user < end) for (let index = 0; index < 1e5; index++) sum += index;
  return sum;
};`;

const FILES = {
  ...withLibraries('tsx'),
  'src/checkout.ts': SOURCE,
  'main.js': "require('./src/checkout.ts');",
  'node_modules/library/index.js': LIBRARY,
  '.otel.yml': 'traces: { code-origin: true }\nprofiling: { enabled: true, blocked-after: 50ms }',
};
const isStall = ({ name, attributes }) => name === 'event loop blocked' && 'code.stacktrace' in attributes;
const isBurning = (span) => isStall(span) && span.attributes['probewright.parent_span.name'] !== undefined;

/** Runs the app until a stall has been exported, and then makes it crash. */
async function runIncidents(cwd, file, options) {
  const receiver = await startReceiver();
  const env = { ...receiver.env, OTEL_BSP_SCHEDULE_DELAY: '50' };
  const app = await startApp(join(cwd, file), { cwd, env, ...options });
  let hasExited = false;
  const exited = app.result.finally(() => {
    hasExited = true;
    return receiver.close();
  });
  while (!hasExited && !receiver.spans.some(isBurning)) await setTimeout(50);
  await app.stop('SIGUSR2');
  const { code, stderr } = await exited;
  assert.equal(code, 1, stderr);
  const crash = receiver.logs.find(({ attributes }) => 'exception.stacktrace' in attributes);
  return { ...receiver, stack: crash.attributes['exception.stacktrace'] };
}

async function bundled(options) {
  const folder = project(FILES);
  await bundle('esbuild', folder, { entries: ['main.js'], format: 'cjs', minify: true, ...options }, SEED);
  return folder;
}

function compiledWithTsc() {
  const { transpileModule } = createRequire(import.meta.url)(join(LIBRARIES, 'node_modules/typescript'));
  const compilerOptions = { module: 'commonjs', target: 'es2022', sourceMap: true };
  const { outputText, sourceMapText } = transpileModule(SOURCE, { fileName: 'checkout.ts', compilerOptions });
  return project({ ...FILES, 'src/checkout.js': outputText, 'src/checkout.js.map': sourceMapText });
}

describe('the locations of a crash, a stall, a profile and a call', () => {
  const BUILDS = {
    tsx: () => [project(FILES), 'src/checkout.ts', { nodeArgs: ['--import', 'tsx'] }],
    tsc: () => [compiledWithTsc(), 'src/checkout.js'],
    'a minified bundle': async () => [await bundled(), 'out/main.cjs', { traced: false }],
  };
  for (const [name, build] of Object.entries(BUILDS)) {
    it(`are those of the source, under ${name}`, async () => {
      const [folder, ...rest] = await build();
      const { spans, profiles, stack } = await runIncidents(folder, ...rest);
      const file = join(folder, 'src/checkout.ts');
      const locate = ({ attributes }) => [
        attributes['code.function.name'].split('.').at(-1),
        attributes['code.file.path'],
        attributes['code.line.number'],
      ];
      assert.match(stack.split('\n')[1], /rejectOrder.* \(.*src.checkout\.ts:13:9\)$/);
      assert.deepEqual(locate(only(spans, 'call')), ['askSupplier', file, 10]);
      assert.deepEqual(locate(spans.find(isBurning)), ['computeTotals', file, 7]);
      const frames = profiles.flatMap(({ samples }) => samples).flatMap((sample) => sample.stack);
      const places = frames
        .filter((frame) => frame.functionName === 'computeTotals')
        .map((frame) => `${frame.file}:${frame.line}`);
      assert.deepEqual([...new Set(places)], [`${file}:6`]);
    });
  }

  describe('in a concealed build that is deployed with its source map', () => {
    let folder;
    before(async () => {
      folder = await bundled({ conceal: true });
      assert.match(readFileSync(join(folder, 'out/main.cjs.map'), 'utf8'), /computeTotals/);
    });

    for (const nodeArgs of [[], ['--enable-source-maps']]) {
      it(`reveal nothing, and can be restored, under node ${nodeArgs}`, async () => {
        const { spans, logs, profiles, stack } = await runIncidents(folder, 'out/main.cjs', {
          traced: false,
          nodeArgs,
        });
        assert.ok(profiles.length > 0);
        const exported = JSON.stringify([spans, logs, profiles]);
        assert.equal(
          /.{0,80}(checkout|computeTotals|askSupplier|rejectOrder)/.exec(exported)?.[0],
          undefined,
        );
        const stdin = `${stack}\n${spans.find(isBurning).attributes['code.stacktrace']}`;
        const { stdout } = await probewright(['reverse', '--maps', 'out'], { cwd: folder, env: SEED, stdin });
        assert.match(
          stdout,
          /rejectOrder \(src\/checkout\.ts:13:9\).*computeTotals \(src\/checkout\.ts:7:10\)/s,
        );
      });
    }
  });
});
