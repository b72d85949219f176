import assert from 'node:assert/strict';
import { certificate } from '../../support/certificate.js';
import { importSource } from '../../support/unit.js';

// The build defines this constant.
globalThis.PROBEWRIGHT_VERSION ??= '0.0.0';
const { readProfileExport, readProfileExportBesideFile } = await importSource(
  'src/telemetry/setup/profile-destination.ts',
);
const { withoutVariables, withVariables } = await importSource('src/telemetry/setup/environment.ts');
const { readSettings } = await importSource('src/telemetry/setup/settings.ts');
const { VariableReader } = await importSource('src/telemetry/setup/variables.ts');

const OTLP = 'OTEL_EXPORTER_OTLP';
const withOnly = (variables, work) => withoutVariables(/^OTEL_/, () => withVariables(variables, work));
const read = (variables) =>
  withOnly(variables, () => readProfileExport(readSettings(new VariableReader(() => {}))));

function assertNoDestination({ destination, problems }, cause) {
  assert.equal(destination, undefined);
  assert.match(problems.at(-1), /^profiling\.enabled has no effect, because /);
  assert.match(problems.at(-1), cause);
}

describe('the destination of profiles', () => {
  const URLS = [
    ['nothing is set, as traces go there too', {}, 'http://localhost:4318/v1development/profiles'],
    ['only the protocol is set', { [`${OTLP}_PROTOCOL`]: 'grpc' }, 'http://localhost:4317'],
    [
      'the general endpoint is set',
      { [`${OTLP}_ENDPOINT`]: 'https://a.test/otlp/' },
      'https://a.test/otlp/v1development/profiles',
    ],
    [
      'their own endpoint is set',
      { [`${OTLP}_ENDPOINT`]: 'https://a.test', [`${OTLP}_PROFILES_ENDPOINT`]: 'https://b.test/in' },
      'https://b.test/in',
    ],
    [
      'traces are not exported, but an endpoint is set',
      { [`${OTLP}_ENDPOINT`]: 'https://a.test', OTEL_TRACES_EXPORTER: 'none' },
      'https://a.test/v1development/profiles',
    ],
    [
      'the exporter is asked for by name',
      { OTEL_TRACES_EXPORTER: 'tree', OTEL_PROFILES_EXPORTER: 'otlp' },
      'http://localhost:4318/v1development/profiles',
    ],
  ];
  for (const [title, variables, url] of URLS) {
    it(`is ${url} if ${title}`, () => {
      const { destination, problems } = read(variables);
      assert.deepEqual(
        [destination.url, destination.isDefault, problems],
        [url, url.includes('localhost'), []],
      );
    });
  }

  const NONE = [
    [
      { [`${OTLP}_TRACES_ENDPOINT`]: 'https://a.test/v1/traces' },
      /for traces only; set OTEL_EXPORTER_OTLP_PROFILES_ENDPOINT/,
    ],
    [{ OTEL_TRACES_EXPORTER: 'tree' }, /no OTLP endpoint is set; set OTEL_EXPORTER_OTLP_PROFILES_ENDPOINT/],
    [{ OTEL_TRACES_EXPORTER: 'none', [`${OTLP}_PROFILES_ENDPOINT`]: 'no URL' }, /no OTLP endpoint is set/],
    [
      { OTEL_PROFILES_EXPORTER: 'none', [`${OTLP}_ENDPOINT`]: 'https://a.test' },
      /OTEL_PROFILES_EXPORTER is none/,
    ],
  ];
  for (const [variables, cause] of NONE) {
    it(`is not a default address with ${JSON.stringify(variables)}`, () =>
      assertNoDestination(read(variables), cause));
  }

  it('prefers the variables for profiles to the general ones, and reports an invalid one once', () => {
    const { destination, problems } = read({
      [`${OTLP}_ENDPOINT`]: 'a.test:4317',
      [`${OTLP}_HEADERS`]: 'team=shop,key=general',
      [`${OTLP}_TIMEOUT`]: '1',
      [`${OTLP}_PROFILES_ENDPOINT`]: '://',
      [`${OTLP}_PROFILES_PROTOCOL`]: 'grpc',
      [`${OTLP}_PROFILES_HEADERS`]: 'key=own',
      [`${OTLP}_PROFILES_TIMEOUT`]: '2',
      [`${OTLP}_PROFILES_COMPRESSION`]: 'gzip',
      [`${OTLP}_PROFILES_CERTIFICATE`]: certificate().file,
    });
    const { url, protocol, headers, timeoutMs, isGzipped, tls } = destination;
    assert.deepEqual(
      [url, protocol, headers.team, headers.key, timeoutMs, isGzipped, tls],
      ['https://a.test:4317', 'grpc', 'shop', 'own', 2, true, { ca: certificate().cert }],
    );
    assert.match(problems.join('\n'), /^OTEL_EXPORTER_OTLP_PROFILES_ENDPOINT is ignored[^\n]*$/);
  });

  describe('under OTEL_CONFIG_FILE', () => {
    const traces = (url, protocol = 'http/json') => ({
      signal: 'traces',
      url,
      protocol,
      headers: { key: 'file' },
    });
    const readBeside = (destinations, variables = {}) =>
      withOnly(variables, () => readProfileExportBesideFile(destinations));

    it('is the collector of the first span exporter with a standard address', () => {
      const { destination } = readBeside([
        traces('https://a.test/spans'),
        traces('https://b.test/otlp/v1/traces?id=1'),
      ]);
      assert.deepEqual(destination, {
        ...traces('https://b.test/otlp/v1development/profiles?id=1'),
        signal: 'profiles',
      });
      assert.equal(
        readBeside([traces('https://a.test:4317', 'grpc')]).destination.url,
        'https://a.test:4317',
      );
    });

    it("is the endpoint for profiles if that is set, with no other exporter's headers", () => {
      const { destination } = readBeside([traces('https://a.test/v1/traces')], {
        [`${OTLP}_PROFILES_ENDPOINT`]: 'https://b.test/in',
        [`${OTLP}_HEADERS`]: 'key=general',
      });
      assert.deepEqual(
        [destination.url, Object.keys(destination.headers)],
        ['https://b.test/in', ['user-agent']],
      );
    });

    it('is nowhere otherwise', () => {
      assertNoDestination(readBeside([], { [`${OTLP}_ENDPOINT`]: 'https://a.test' }), /has no span exporter/);
      assertNoDestination(readBeside([traces('https://a.test/spans')]), /has no span exporter/);
      assertNoDestination(readBeside([], { [`${OTLP}_PROFILES_ENDPOINT`]: 'b.test' }), /no valid endpoint/);
    });
  });
});
