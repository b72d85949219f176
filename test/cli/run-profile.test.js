import assert from 'node:assert/strict';
import { installed, project } from '../support/project.js';
import { startRun } from './run-support.js';
import { probewright } from './support.js';

// The Redis server is a stub that answers OK to every command. `spin` counts CPU time, because the agent
// reports no stall for a thread that has mostly waited for a loaded machine.
const APP = `const { once } = require('node:events');
const Redis = require('ioredis');

function spin(ms) {
  for (const start = process.cpuUsage(); process.cpuUsage(start).user < ms * 1000; ) for (let n = 0; n < 1e5; n++);
}
async function loadUsers(redis) {
  for (let id = 0; id < 8; id++) await redis.get('user:' + id);
}

async function main() {
  const store = require('node:net').createServer((socket) =>
    socket.on('data', (data) => socket.write('+OK\\r\\n'.repeat(String(data).match(/^\\*\\d/gm).length))),
  );
  await once(store.listen(0, '127.0.0.1'), 'listening');
  const redis = new Redis({ host: '127.0.0.1', port: store.address().port, enableReadyCheck: false, protocol: 2 });
  const server = require('node:http').createServer(async (request, response) => {
    if (request.url === '/hang') return;
    if (request.url === '/crash') (function pay() { response.end(); throw new RangeError('no funds'); })();
    if (request.url === '/users') await loadUsers(redis);
    if (request.url === '/spin') spin(400);
    if (request.url === '/sleep') await new Promise((resolve) => setTimeout(resolve, 700));
    response.end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  console.log(server.address().port);
}
main();`;

/** Starts the app under `run`, sends the requests one by one, and stops it with Ctrl-C if it is still alive. */
async function serve(flags, paths, { env, files } = {}) {
  const run = startRun([...flags, '--', 'node', 'app.js'], {
    cwd: project({ 'app.js': APP, 'node_modules/ioredis': installed('ioredis'), ...files }),
    env,
  });
  try {
    const [port] = await run.waitFor('stdout', /^\d+(?=\n)/);
    for (const path of paths) {
      const response = fetch(`http://127.0.0.1:${port}${path}`).catch(() => {});
      if (path !== '/hang') await response;
    }
  } finally {
    if (!paths.includes('/crash')) run.child.kill('SIGINT');
  }
  return run.result;
}

describe('probewright run --profile', function () {
  this.timeout(120_000);

  describe('on a server that is stopped with Ctrl-C', () => {
    let lines;
    let signal;
    const findingOf = (kind, request) =>
      lines.find((line) => line.type === 'finding' && line.kind === kind && line.request === request);

    before(async () => {
      // None of these may keep the profiles from `run`.
      const env = {
        OTEL_PROFILES_EXPORTER: 'none',
        OTEL_EXPORTER_OTLP_PROFILES_ENDPOINT: 'not a URL',
        OTEL_EXPORTER_OTLP_PROFILES_PROTOCOL: 'grpc',
      };
      const result = await serve(['--profile', '--json'], ['/hang', '/users', '/spin', '/sleep'], { env });
      signal = result.signal;
      lines = result.stderr
        .trimEnd()
        .split('\n')
        .map((line) => JSON.parse(line));
    });

    it('finds a repeated query with its line, and keeps each span in the trace', () => {
      const { title, detail, origin, traceId } = findingOf('repeated-query', 'GET /users');
      assert.deepEqual([title, detail], ['Query repeated 8 times', 'get user:?']);
      assert.deepEqual(origin, { function: 'loadUsers', file: 'app.js', line: 8 });
      const spans = lines.filter((line) => line.traceId === traceId).flatMap((line) => line.spans ?? []);
      assert.equal(spans.filter((span) => span.name === 'get').length, 8);
    });

    it('finds a blocked loop with its function, and does not call its time unexplained', () => {
      const { origin } = findingOf('blocked-loop', 'GET /spin');
      assert.deepEqual([origin.function, origin.file], ['spin', 'app.js']);
      assert.equal(findingOf('unexplained-time', 'GET /spin'), undefined);
    });

    it('tells that a sleeping request waits, and that another is unfinished', () => {
      assert.match(findingOf('unexplained-time', 'GET /sleep').detail, /^Waiting/);
      assert.ok(findingOf('unfinished', 'GET /hang'));
    });

    it('lists the hottest functions, and dies of the signal', () => {
      const { functions } = lines.find((line) => line.type === 'profile');
      assert.ok(
        functions.some((each) => each.function === 'spin' && each.file === 'app.js' && each.line === 4),
      );
      assert.equal(signal, 'SIGINT');
    });
  });

  it("keeps the threshold in the app's .otel.yml, and then explains the time by CPU samples", async () => {
    const files = { '.otel.yml': 'profiling: { blocked-after: 10m }' };
    const { stderr } = await serve(['--profile', '--quiet'], ['/spin'], { files });
    assert.match(stderr, /^hottest functions .*\n.*self +total/);
    assert.match(
      stderr,
      /No span explains .* in GET \/spin \(shop\)\n.*CPU.*\n +at spin \(app\.js:4\)\n +trace \w{32}/,
    );
    assert.doesNotMatch(stderr, /blocked/);
  });

  it('is suggested by a run without it, which still folds, and finds a repeated query and a crash', async () => {
    const { stderr, code } = await serve([], ['/users', '/crash']);
    assert.match(stderr, /─ get ×8 .*\n(.*\n)? {2}! Query repeated 8 times: get user:\?\n/);
    assert.match(
      stderr,
      /findings\n {2}The process crashed in GET \/crash \(shop\)\n +RangeError: no funds\n +at .*pay \(app\.js:19\)/,
    );
    assert.match(stderr, /Add --profile to see the line/);
    assert.equal(code, 1);
  });

  it('says so if no samples arrive', async () => {
    const { stderr } = await probewright(['run', '--profile', '--', 'sh', '-c', ''], { cwd: project() });
    assert.match(stderr, /no CPU samples arrived/);
  });
});
