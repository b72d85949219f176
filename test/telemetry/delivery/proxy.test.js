import assert from 'node:assert/strict';
import { certificate } from '../../support/certificate.js';
import { withGrpcCollector, withHttpCollector } from '../../support/collectors.js';
import { BEHIND_PROXY, withProxy } from '../../support/proxy.js';
import { attempt, warnings } from '../../support/run.js';
import { importSource } from '../../support/unit.js';

const PROTOCOLS = ['http/protobuf', 'http/json', 'grpc'];
const CREDENTIALS = 'ann:s3cr%40t';
const PASS = `Basic ${Buffer.from('ann:s3cr@t').toString('base64')}`;
const UNSET = Object.fromEntries(
  Object.keys(process.env).flatMap((name) => (/_proxy$/i.test(name) ? [[name, undefined]] : [])),
);

function app({ trace }) {
  trace.getTracer('app').startSpan('work').end();
  return Object.keys(process.env).filter((name) => /^https?_proxy$/i.test(name));
}

/** Exports one span to a collector on loopback, which goes by `name`. */
function exportOne({ protocol, isSecure, name = BEHIND_PROXY, env, answer }) {
  const withCollector = protocol === 'grpc' ? withGrpcCollector : withHttpCollector;
  const test = async ({ url, requests }) => {
    const result = await attempt(app, {
      imports: { '{ trace }': '@opentelemetry/api' },
      env: {
        ...UNSET,
        OTEL_EXPORTER_OTLP_ENDPOINT: url.replace('127.0.0.1', name),
        OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
        OTEL_EXPORTER_OTLP_HEADERS: 'x-api-key=key',
        OTEL_EXPORTER_OTLP_CERTIFICATE: isSecure ? certificate().file : undefined,
        OTEL_METRICS_EXPORTER: 'none',
        NODE_NO_WARNINGS: '1',
        ...env,
      },
    });
    assert.equal(result.code, 0, result.stderr);
    assert.doesNotMatch(result.stderr, /\bann\b|s3cr/);
    return { ...result, requests };
  };
  return withCollector(test, answer, isSecure ? certificate() : undefined);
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
  for (const protocol of PROTOCOLS) {
    for (const isSecure of [false, true]) {
      const variable = isSecure ? 'HTTPS_PROXY' : 'HTTP_PROXY';
      const isTunnelled = isSecure || protocol === 'grpc';

      describe(`over ${protocol} to an ${isSecure ? 'https' : 'http'} endpoint`, () => {
        for (const [name, more] of [
          [variable, {}],
          [variable.toLowerCase(), { NODE_USE_ENV_PROXY: '1' }],
        ]) {
          it(`goes through ${[name, ...Object.keys(more)].join(' with ')}, which the app still has`, () =>
            withProxy(async ({ host, asked }) => {
              const env = { [name]: `http://${CREDENTIALS}@${host}`, ...more };
              const result = await exportOne({ protocol, isSecure, env });
              assertDelivered(result);
              assert.deepEqual(result.value, [name]);
              assert.deepEqual(
                asked.map(({ method, headers }) => [method, headers['proxy-authorization']]),
                [[isTunnelled ? 'CONNECT' : 'POST', PASS]],
              );
            }));
        }

        it('goes direct to loopback', () =>
          withProxy(async ({ host, asked }) => {
            const names = ['http_proxy', 'HTTP_PROXY', 'https_proxy', 'HTTPS_PROXY', 'grpc_proxy'];
            const env = Object.fromEntries(names.map((name) => [name, `http://${host}`]));
            env.NODE_USE_ENV_PROXY = '1';
            assertDelivered(await exportOne({ protocol, isSecure, name: '127.0.0.1', env }));
            assert.deepEqual(asked, []);
          }));

        if (protocol === 'http/json') return;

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

  for (const [protocol, isSecure] of ['http/protobuf', 'grpc'].flatMap((each) => [
    [each, false],
    [each, true],
  ])) {
    it(`goes over ${protocol} to an ${isSecure ? 'https' : 'http'} endpoint through a proxy that speaks TLS`, () =>
      withProxy(
        async ({ host }) => {
          const url = `https://${host}`;
          const env = { HTTP_PROXY: url, HTTPS_PROXY: url, NODE_EXTRA_CA_CERTS: certificate().file };
          assertDelivered(await exportOne({ protocol, isSecure, env }));
        },
        { tls: certificate() },
      ));
  }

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
