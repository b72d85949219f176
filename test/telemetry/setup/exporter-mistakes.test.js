import assert from 'node:assert/strict';
import { attempt, warnings } from '../../support/run.js';
import { names } from '../../support/spans.js';

const imports = { '{ trace }': '@opentelemetry/api' };

function endOneSpan({ trace }) {
  trace.getTracer('app').startSpan('work').end();
  return 'done';
}

describe('a mistake in the settings of an OTLP exporter', () => {
  for (const [mistake, setting, expected] of [
    [
      'a header with a line break',
      'headers: [{ name: api-key, value: "hunter2\\nx" }]',
      /a header of the otlp_http exporter of traces /,
    ],
    [
      'a missing certificate file',
      'tls: { ca_file: /missing/ca.pem }',
      /tls\.ca_file of the otlp_http exporter of traces cannot be read: ENOENT/,
    ],
  ]) {
    it(`in OTEL_CONFIG_FILE is reported, and the app runs untraced: ${mistake}`, async () => {
      const config = `file_format: "1.0"
tracer_provider:
  processors:
    - batch:
        exporter:
          otlp_http:
            endpoint: \${OTEL_EXPORTER_OTLP_ENDPOINT}/v1/traces
            encoding: json
            ${setting}
`;
      const result = await attempt(endOneSpan, {
        imports,
        files: { 'sdk.yml': config },
        env: { OTEL_CONFIG_FILE: 'sdk.yml' },
      });
      assert.deepEqual([result.code, result.value, result.spans], [0, 'done', []]);
      assert.match(warnings(result).join('\n'), expected);
      assert.doesNotMatch(result.stderr, /hunter2/);
    });
  }

  it('is reported if a client key has no certificate, and spans are still exported', async () => {
    const result = await attempt(endOneSpan, {
      imports,
      files: { 'client.key': 'hunter2' },
      env: { OTEL_EXPORTER_OTLP_CLIENT_KEY: 'client.key' },
    });
    assert.deepEqual(names(result.spans), ['work']);
    assert.deepEqual(warnings(result), [
      'OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE and OTEL_EXPORTER_OTLP_CLIENT_KEY work only together, so neither is used',
    ]);
  });
});
