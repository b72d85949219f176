import assert from 'node:assert/strict';
import { withHttpCollector } from '../support/collectors.js';
import { profilesIn } from '../support/profiles.js';
import { project } from '../support/project.js';
import { probewright } from './support.js';

async function checkExport(env, ...flags) {
  const cwd = project({ '.otel.yml': 'profiling: { enabled: true }' });
  const { stdout } = await probewright(['doctor', '--json', ...flags, cwd], { env });
  return JSON.parse(stdout)
    .export.map(({ level, message }) => `${level}: ${message}`)
    .join('\n');
}

describe('probewright doctor, with profiling on', () => {
  it('delivers a test profile', () =>
    withHttpCollector(async ({ url, requests }) => {
      const findings = await checkExport({ OTEL_EXPORTER_OTLP_ENDPOINT: url });
      assert.ok(findings.endsWith(`\nok: ${url}/v1development/profiles accepted a test profile`), findings);
      const [profile] = profilesIn(
        requests.find((request) => request.url === '/v1development/profiles').body,
      );
      assert.equal(profile.samples[0].stack[0].functionName, 'probewright doctor');
    }));

  it('reports a refusal, even if traces stay in the process', () =>
    withHttpCollector(
      async ({ url }) => {
        const findings = await checkExport({
          OTEL_EXPORTER_OTLP_PROFILES_ENDPOINT: url,
          OTEL_TRACES_EXPORTER: 'tree',
        });
        assert.match(
          findings,
          /^note: OTEL_TRACES_EXPORTER is tree.*\nproblem: .* does not accept profiles.*0\.148.*$/,
        );
      },
      (response) => response.writeHead(404).end(),
    ));

  it('shows the endpoint without its credentials, or what to set, when offline', async () => {
    const url = 'http://user:secret@127.0.0.1:1/in?key=secret';
    assert.match(
      await checkExport({ OTEL_EXPORTER_OTLP_PROFILES_ENDPOINT: url }, '--offline'),
      /^note: profiles go to http:\/\/127\.0\.0\.1:1\/in over http\/protobuf\n/,
    );
    assert.match(
      await checkExport({ OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: url }, '--offline'),
      /^problem: profiling\.enabled has no effect, .*; set OTEL_EXPORTER_OTLP_PROFILES_ENDPOINT/,
    );
  });
});
