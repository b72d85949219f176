import assert from 'node:assert/strict';
import { certificate } from '../../support/certificate.js';
import { withGrpcCollector, withHttpCollector } from '../../support/collectors.js';
import { BEHIND_PROXY, withProxy } from '../../support/proxy.js';
import { attempt, warnings } from '../../support/run.js';
import { importSource } from '../../support/unit.js';

/** Each signal can have its own protocol and endpoint, so one app can use all three protocols. */
const SIGNAL_BY_PROTOCOL = { 'http/protobuf': 'TRACES', 'http/json': 'LOGS', grpc: 'METRICS' };
const PROTOCOLS = Object.keys(SIGNAL_BY_PROTOCOL);
const CREDENTIALS = 'ann:s3cr%40t';
const PASS = `Basic ${Buffer.from('ann:s3cr@t').toString('base64')}`;
const UNSET = Object.fromEntries(
  Object.keys(process.env).flatMap((name) => (/_proxy$/i.test(name) ? [[name, undefined]] : [])),
);

function app({ trace, logs, metrics }) {
  trace.getTracer('app').startSpan('work').end();
  logs.getLogger('app').emit({ body: 'work' });
  metrics.getMeter('app').createCounter('work').add(1);
  return Object.keys(process.env).filter((name) => /^https?_proxy$/i.test(name));
}

/** Runs the app, which exports only spans unless `env` enables the other signals. */
async function runApp(isSecure, env) {
  const result = await attempt(app, {
    format: 'cjs',
    imports: { '{ trace, logs, metrics }': '@opentelemetry/api' },
    env: {
      ...UNSET,
      OTEL_EXPORTER_OTLP_HEADERS: 'x-api-key=key',
      OTEL_EXPORTER_OTLP_CERTIFICATE: isSecure ? certificate().file : undefined,
      OTEL_LOGS_EXPORTER: 'none',
      OTEL_METRICS_EXPORTER: 'none',
      NODE_NO_WARNINGS: '1',
      ...env,
    },
  });
  assert.equal(result.code, 0, result.stderr);
  assert.doesNotMatch(result.stderr, /\bann\b|s3cr/);
  return result;
}

function withCollector({ protocol, isSecure, answer }, test) {
  const withServer = protocol === 'grpc' ? withGrpcCollector : withHttpCollector;
  return withServer(test, answer, isSecure ? certificate() : undefined);
}

/** Exports one span to a collector on loopback, under a host name that only the proxy can resolve. */
function exportOne({ protocol, isSecure, env, answer }) {
  return withCollector({ protocol, isSecure, answer }, async ({ url, requests }) => {
    const result = await runApp(isSecure, {
      OTEL_EXPORTER_OTLP_ENDPOINT: url.replace('127.0.0.1', BEHIND_PROXY),
      OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
      ...env,
    });
    return { ...result, requests };
  });
}

/**
 * Runs one app that exports over every protocol, each to its own collector on loopback. The app knows the
 * collectors by the host name `name`. Returns the app's result for each protocol, with that collector's
 * `requests` and `port`.
 */
function exportOverAll({ isSecure, name = BEHIND_PROXY, env }) {
  const collectors = {};
  const variables = { ...env };

  async function startNext([protocol, ...remaining]) {
    if (!protocol) {
      const result = await runApp(isSecure, variables);
      return Object.fromEntries(PROTOCOLS.map((key) => [key, { ...result, ...collectors[key] }]));
    }
    return withCollector({ protocol, isSecure }, ({ url, requests }) => {
      const signal = SIGNAL_BY_PROTOCOL[protocol];
      variables[`OTEL_${signal}_EXPORTER`] = 'otlp';
      variables[`OTEL_EXPORTER_OTLP_${signal}_PROTOCOL`] = protocol;
      variables[`OTEL_EXPORTER_OTLP_${signal}_ENDPOINT`] = url.replace('127.0.0.1', name);
      collectors[protocol] = { requests, port: new URL(url).port };
      return startNext(remaining);
    });
  }
  return startNext(PROTOCOLS);
}

function assertDelivered({ stderr, requests }) {
  assert.equal(stderr, '');
  assert.deepEqual(
    requests.map(({ body, headers }) => [
      body.includes('work'),
      headers['x-api-key'],
      headers['proxy-authorization'],
    ]),
    [[true, 'key', undefined]],
  );
}

function onlyLine(result) {
  assert.equal(warnings(result).length, 1, result.stderr);
  return warnings(result)[0];
}

describe('an export, with a proxy in the environment', () => {
  for (const isSecure of [false, true]) {
    const variable = isSecure ? 'HTTPS_PROXY' : 'HTTP_PROXY';

    describe(`to an ${isSecure ? 'https' : 'http'} endpoint`, () => {
      for (const [name, more] of [
        [variable, {}],
        [variable.toLowerCase(), { NODE_USE_ENV_PROXY: '1' }],
      ]) {
        describe(`goes through ${[name, ...Object.keys(more)].join(' with ')}, which the app still has,`, () => {
          let results;
          let asked;
          before(() =>
            withProxy(async (proxy) => {
              const env = { [name]: `http://${CREDENTIALS}@${proxy.host}`, ...more };
              results = await exportOverAll({ isSecure, env });
              asked = proxy.asked;
            }),
          );

          for (const protocol of PROTOCOLS) {
            it(`over ${protocol}`, () => {
              const result = results[protocol];
              const isTunnelled = isSecure || protocol === 'grpc';
              assertDelivered(result);
              assert.deepEqual(result.value, [name]);
              assert.deepEqual(
                asked
                  .filter(({ url }) => url.includes(`:${result.port}`))
                  .map(({ method, headers }) => [method, headers['proxy-authorization']]),
                [[isTunnelled ? 'CONNECT' : 'POST', PASS]],
              );
              assert.equal(asked.length, PROTOCOLS.length);
            });
          }
        });
      }

      it('goes direct to loopback, over every protocol', () =>
        withProxy(async ({ host, asked }) => {
          const names = ['http_proxy', 'HTTP_PROXY', 'https_proxy', 'HTTPS_PROXY', 'grpc_proxy'];
          const env = Object.fromEntries(names.map((name) => [name, `http://${host}`]));
          env.NODE_USE_ENV_PROXY = '1';
          const results = await exportOverAll({ isSecure, name: '127.0.0.1', env });
          for (const protocol of PROTOCOLS) assertDelivered(results[protocol]);
          assert.deepEqual(asked, []);
        }));

      it('goes through a proxy that speaks TLS, over every protocol', () =>
        withProxy(
          async ({ host }) => {
            const url = `https://${host}`;
            const env = { HTTP_PROXY: url, HTTPS_PROXY: url, NODE_EXTRA_CA_CERTS: certificate().file };
            const results = await exportOverAll({ isSecure, env });
            for (const protocol of PROTOCOLS) assertDelivered(results[protocol]);
          },
          { tls: certificate() },
        ));
    });
  }

  // These are the three ways to use a proxy: forwarding, a tunnel for HTTP, and a tunnel for gRPC. A tunnel
  // fails before any TLS handshake, so gRPC to an https endpoint would add nothing.
  for (const [protocol, isSecure] of [
    ['http/protobuf', false],
    ['http/protobuf', true],
    ['grpc', false],
  ]) {
    const variable = isSecure ? 'HTTPS_PROXY' : 'HTTP_PROXY';

    describe(`over ${protocol} to an ${isSecure ? 'https' : 'http'} endpoint`, () => {
      it('names the proxy when that refuses it', () =>
        withProxy(
          async ({ host }) => {
            const result = await exportOne({
              protocol,
              isSecure,
              env: { [variable]: `${CREDENTIALS}@${host}` },
            });
            const why = `through the proxy ${host}: the proxy answered 407 Proxy Authentication Required`;
            const remedy = `check the credentials in ${variable}, or add the collector to NO_PROXY`;
            assert.ok(onlyLine(result).endsWith(`${why}; ${remedy}`), result.stderr);
          },
          { refusal: 407 },
        ));

      it('names the proxy when that is down', async () => {
        const host = await withProxy((proxy) => proxy.host);
        const result = await exportOne({
          protocol,
          isSecure,
          env: { [variable]: `http://${CREDENTIALS}@${host}` },
        });
        assert.match(
          onlyLine(result),
          /^1 span .*: the proxy could not be reached \(.*ECONNREFUSED.*; check the proxy that/,
        );
      });
    });
  }

  it('suspects the proxy too, when that says nothing', () =>
    withProxy(
      async ({ host }) => {
        const result = await exportOne({ protocol: 'http/json', isSecure: true, env: { HTTPS_PROXY: host } });
        assert.match(
          onlyLine(result),
          /through the proxy .* did not answer .*; check the proxy, the collector/,
        );
      },
      { refusal: 'silence' },
    ));

  it('names both for an answer that may be of either', () =>
    withProxy(
      async ({ host }) => {
        const result = await exportOne({ protocol: 'http/json', env: { HTTP_PROXY: host } });
        assert.match(onlyLine(result), /the proxy or the collector answered 403/);
      },
      { refusal: 403 },
    ));

  it("leaves a refusal inside a tunnel as the collector's", () =>
    withProxy(async ({ host }) => {
      const answer = (response) => response.writeHead(401).end();
      const result = await exportOne({
        protocol: 'http/json',
        isSecure: true,
        env: { HTTPS_PROXY: host },
        answer,
      });
      assert.match(onlyLine(result), /: it answered 401/);
    }));

  it("still checks the collector's certificate", () =>
    withProxy(async ({ host }) => {
      const env = { HTTPS_PROXY: host, OTEL_EXPORTER_OTLP_CERTIFICATE: undefined };
      const result = await exportOne({ protocol: 'http/json', isSecure: true, env });
      assert.match(onlyLine(result), /self.signed certificate/);
      assert.deepEqual(result.requests, []);
    }));

  it('keeps one gRPC destination direct while another goes through the proxy', () =>
    withProxy(({ host, asked }) =>
      withGrpcCollector(async ({ url, requests }) => {
        const env = {
          HTTP_PROXY: host,
          OTEL_METRICS_EXPORTER: 'otlp',
          OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: url,
        };
        assertDelivered(await exportOne({ protocol: 'grpc', env }));
        assert.deepEqual([asked.length, requests.map(({ signal }) => signal)], [1, ['metrics']]);
      }),
    ));

  it('is dropped with a line if the proxy is of another kind', () =>
    withProxy(async ({ host, asked }) => {
      const env = { HTTP_PROXY: `socks5://${CREDENTIALS}@${host}` };
      const result = await exportOne({ protocol: 'http/json', env });
      assert.match(onlyLine(result), /HTTP_PROXY is no URL of an HTTP proxy/);
      assert.deepEqual([asked, result.requests], [[], []]);
    }));
});

describe('the rule that chooses a proxy', () => {
  let selectProxy;
  before(async () => ({ selectProxy } = await importSource('src/telemetry/delivery/thread/proxy-rule.ts')));
  const chosen = (variables, more) =>
    selectProxy({ host: 'otel.corp.test', port: 4318, isSecure: false, ...more }, variables)?.url.host;

  it("goes by the endpoint's scheme, and prefers lower case", () => {
    const variables = { http_proxy: 'a:1', HTTP_PROXY: 'b:1', https_proxy: ' ', HTTPS_PROXY: 'c:1' };
    assert.deepEqual([chosen(variables), chosen(variables, { isSecure: true })], ['a:1', 'c:1']);
    assert.deepEqual(
      [chosen({ HTTPS_PROXY: 'c:1' }), chosen({ HTTP_PROXY: 'b:1' }, { isSecure: true })],
      [undefined, undefined],
    );
  });

  for (const [list, direct, proxied] of [
    [
      '',
      'localhost LOCALHOST. app.localhost 127.8.0.1 [::1] [::ffff:7f00:1] 0.0.0.0',
      'localhost.test 128.0.0.1',
    ],
    ['*', 'corp.test 192.0.2.1', ''],
    ['other.test, Corp.Test', 'corp.test otel.corp.test', 'mycorp.test corp.test.test'],
    ['.corp.test *.lab.test', 'corp.test a.corp.test a.lab.test', 'test'],
    ['corp.test:4318,lab.test:4317', 'corp.test', 'lab.test'],
    ['192.0.2.0/25,198.51.100.7,2.200', '192.0.2.127 198.51.100.7', '192.0.2.200 198.51.100.70'],
    ['2001:db8::/48,[2001:db8:1::1]:4318', '[2001:db8::5] [2001:db8:1::1]', '[2001:db8:1::2]'],
    [',/,192.0.2.0/99,:,.', '', '192.0.2.1 corp.test'],
  ]) {
    it(`minds NO_PROXY="${list}"`, () => {
      const hosts = (text) => text.match(/\S+/g) ?? [];
      for (const name of ['NO_PROXY', 'no_proxy']) {
        const isDirect = (host) => !chosen({ HTTP_PROXY: 'p:1', [name]: list }, { host });
        assert.deepEqual(hosts(`${direct} ${proxied}`).filter(isDirect), hosts(direct));
      }
    });
  }

  it('takes no part of a password for the host', () => {
    assert.throws(() => chosen({ HTTP_PROXY: 'http://ann:12/34@p:1' }), {
      message: 'HTTP_PROXY is no URL of an HTTP proxy',
    });
  });
});
