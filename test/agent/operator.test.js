// The defaults of the Operator's folder. test/package/operator.check.js tests the folder as it is built.
import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { installed, project, ROOT } from '../support/project.js';

// A module under `use` loads while the agent starts, so it sees the same environment as the SDK.
const SHOW = `console.log(Object.entries(process.env).filter(([name]) => /PROTOCOL|PROMETHEUS_HOST/.test(name)).join(' '));`;

function folderWith(files) {
  const cwd = project({
    'node_modules/probewright': undefined,
    'node_modules/import-in-the-middle': installed('import-in-the-middle'),
    'app.cjs': SHOW,
    'probe.cjs': `${SHOW} module.exports = require('probewright/probe').defineProbe({ id: 'own', load() {} });`,
    ...files,
  });
  for (const file of ['package.json', 'cli.mjs', 'register.cjs', 'dist'])
    cpSync(join(ROOT, file), join(cwd, 'node_modules/probewright', file), { recursive: true });
  return cwd;
}

async function lentIn(cwd, variables) {
  const off = { OTEL_TRACES_EXPORTER: 'none', OTEL_METRICS_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none' };
  const env = {
    ...off,
    PROBEWRIGHT_USE: './probe.cjs',
    OTEL_EXPORTER_OTLP_PROTOCOL: undefined,
    ...variables,
  };
  const nodeArgs = ['--require', 'probewright/register'];
  const { stdout, stderr } = await runApp(join(cwd, 'app.cjs'), { cwd, traced: false, nodeArgs, env });
  const [agent, app] = stdout.split('\n').map((line) => line.split(' ').filter(Boolean));
  assert.equal(stderr, '');
  assert.deepEqual(
    app.map((pair) => pair.split(',')[0]).filter((name) => !(name in variables)),
    [],
  );
  return agent.filter((pair) => !app.includes(pair)).map((pair) => pair.replace('OTEL_EXPORTER_OTLP_', ''));
}

describe("the defaults of the Operator's folder", () => {
  const ON_4317 = { OTEL_EXPORTER_OTLP_ENDPOINT: 'http://127.0.0.1:4317' };
  let cwd;
  before(() => {
    cwd = folderWith({ 'autoinstrumentation.js': '' });
  });

  it('are gRPC for each signal that goes to port 4317', async () => {
    const env = { ...ON_4317, OTEL_EXPORTER_OTLP_LOGS_ENDPOINT: 'http://127.0.0.1:4318/v1/logs' };
    assert.deepEqual(await lentIn(cwd, env), ['TRACES_PROTOCOL,grpc', 'METRICS_PROTOCOL,grpc']);
  });

  it('give way to a protocol that is set', async () => {
    assert.deepEqual(await lentIn(cwd, { ...ON_4317, OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json' }), []);
  });

  it('let Prometheus scrape the pod, as doctor shows', async () => {
    const doctor = (env) =>
      runApp(join(cwd, 'node_modules/probewright/cli.mjs'), {
        cwd,
        traced: false,
        args: ['doctor', '--offline'],
        env: { OTEL_METRICS_EXPORTER: 'prometheus', ...env },
      });
    assert.match((await doctor()).stdout, /OTEL_EXPORTER_PROMETHEUS_HOST = 0\.0\.0\.0 /);
    assert.match((await doctor({ OTEL_EXPORTER_PROMETHEUS_HOST: '::1' })).stdout, /PROMETHEUS_HOST = ::1 /);
  });

  it('do not hold in any other folder', async () => {
    assert.deepEqual(await lentIn(folderWith({}), ON_4317), []);
  });
});
