import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { startReceiver } from 'probewright/testing';
import { project, withLibraries } from '../support/project.js';
import { names } from '../support/spans.js';
import { probewright } from './support.js';

const library = (name, version, at = `node_modules/${name}`, more) => ({
  [`${at}/package.json`]: { name, version, ...more },
});
const NEVER_RUN = "throw new Error('the app was run');";

describe('probewright doctor', () => {
  it('finds nothing wrong with a sound project, and delivers a test span', async () => {
    const receiver = await startReceiver();
    const cwd = project({
      'package.json': { name: 'shop', scripts: { start: 'node --import probewright/register app.js' } },
      'app.js': `${NEVER_RUN}\n//otel:span\nfunction charge() {}`,
      '.otel.yml': 'probes: { express: { versions: "6" } }',
      ...library('express', '6.0.0'),
    });
    const { stdout, stderr, code } = await probewright(['doctor', cwd], { env: receiver.env }).finally(
      receiver.close,
    );
    assert.deepEqual([stderr, code, names(receiver.spans)], ['', 0, ['probewright doctor']], stdout);
    for (const line of [
      'service.name = shop  (package.json)',
      'probes.express.versions = 6  (.otel.yml)',
      '✓ express 6.0.0 is supported by the probe "express"',
      '✓ .otel.yml has no mistakes',
      '✓ //otel:span matches 1 place',
      '✓ the script "start" loads Probewright',
      `✓ ${receiver.env.OTEL_EXPORTER_OTLP_ENDPOINT}/v1/traces accepted a test span, in the trace ${receiver.spans[0].traceId}`,
    ])
      assert.ok(stdout.includes(`  ${line}\n`), `${line}\n${stdout}`);
    assert.match(stdout, /\nNo problems\.\n$/);
  });

  describe('with well-known libraries that have no probe', () => {
    const NAMES = ['agenda', 'bull', 'graphql-jit', 'memcached', 'rhea'];
    const files = Object.assign(
      { 'package.json': { name: 'shop', devDependencies: { sqlite3: '5' } } },
      withLibraries('graphql'),
      ...[...NAMES, 'sqlite3'].map((name) => library(name, '5.0.0')),
    );
    const report = (more) => probewright(['doctor', '--offline', project({ ...files, ...more })]);

    it('names each with a remedy, and again in its last line', async () => {
      const { stdout, code } = await report();
      assert.equal(code, 0);
      assert.ok(stdout.endsWith(`\nNo problems. No probe traces ${NAMES.join(', ')}.\n`), stdout);
      assert.match(
        stdout,
        /bull 5\.0\.0 has no probe, so its jobs get no spans unless you put \/\/otel:span above/,
      );
      assert.match(stdout, /the probe "graphql", except for what runs through graphql-jit\n/);
    });

    it('tells by version whether one makes its own spans', async () => {
      const MCP = '@modelcontextprotocol/server';
      const reportOn = async (versions) => {
        const libraries = Object.entries(versions).map(([name, version]) => library(name, version));
        return (await probewright(['doctor', '--offline', project(Object.assign({}, ...libraries))])).stdout;
      };
      const older = await reportOn({ 'pg-boss': '12.35.0', couchbase: '4.6.1', [MCP]: '2.4.0' });
      assert.match(
        older,
        /its jobs get no spans unless you upgrade to 12\.36\.0, which makes its own, or put /,
      );
      assert.match(older, /couchbase 4\.6\.1 .* unless you upgrade to 4\.7\.0 and give connect.*, or put /);
      assert.match(older, /server 2\.4\.0 .* unless you upgrade to 2\.5\.0 and give it the option [^,]*\n/);
      assert.ok(older.endsWith(`No probe traces ${MCP}, couchbase, pg-boss.\n`), older);

      const newer = await reportOn({ 'pg-boss': '12.38.0', couchbase: '4.7.0', [MCP]: '2.5.0' });
      assert.match(newer, /✓ pg-boss 12\.38\.0 makes its own spans; .*propagateContext: true/);
      assert.match(newer, /couchbase 4\.7\.0 .* unless you give connect\(\) the option tracer: /);
      assert.match(newer, /server 2\.5\.0 .* unless you give it the option openTelemetry: true\n/);
      assert.ok(newer.endsWith(`No probe traces ${MCP}, couchbase.\n`), newer);
    });

    it('leaves out those that a probe under use traces', async () => {
      const { stdout } = await report({
        '.otel.yml': 'use: [./own.mjs]',
        'own.mjs': `import { defineProbe } from 'probewright/probe';
          const targets = ['bull', 'rhea', 'graphql-jit'].map((name) => ({ package: name, versions: '5' }));
          export default defineProbe({ id: 'own', targets, attach() {} });`,
      });
      assert.ok(stdout.endsWith('\nNo problems. No probe traces agenda, memcached.\n'), stdout);
      assert.match(stdout, /rhea 5\.0\.0 is supported by the probe "own"\n/);
      assert.match(stdout, /the probe "graphql"\n/);
    });
  });

  it('goes on past a folder that it may not read, such as the volume of a database', async () => {
    const cwd = project({
      'app.js': '//otel:span\nfunction charge() {}',
      'volume/data': '',
      // File modes do not restrict root, so they cannot be used here.
      'deny.cjs': `const fs = require('node:fs');
        const { readdirSync } = fs;
        fs.readdirSync = (path, options) => {
          if (String(path).endsWith('volume')) throw Object.assign(new Error('permission denied'), { code: 'EACCES' });
          return readdirSync(path, options);
        };`,
    });
    const env = { NODE_OPTIONS: '--require ./deny.cjs' };
    const { stdout, stderr, code } = await probewright(['doctor', '--offline'], { cwd, env });
    assert.deepEqual([stderr, code], ['', 0]);
    assert.match(stdout, /otel:span matches 1 place/);
  });

  describe('in a project with troubles', () => {
    let report;
    let text;
    before(async () => {
      const collector = createServer((_, response) => response.writeHead(401).end());
      await once(collector.listen(0, '127.0.0.1'), 'listening');
      const cwd = project({
        'package.json': {
          name: 'shop',
          dependencies: { wrapper: '1', newrelic: '1' },
          devDependencies: { undici: '1' },
          scripts: { start: 'NODE_OPTIONS="-r dd-trace/init -r elastic-apm-node/start" node app.js' },
        },
        'app.js': `${NEVER_RUN}\n//otel:span a:"open\nfunction charge() {}`,
        'probe.mjs': `import { defineProbe } from 'probewright/probe';
          export default defineProbe({ id: 'mine', options: { 'api-key': { type: 'string', description: '' } } });`,
        '.otel.yml': `probes: { pg: { enabled: false }, http: { ignorePath: ["\\e[31m"] }, koala: {} }
sampling: { ratio: 0.5 }
use: [{ module: ./probe.mjs, options: { api-key: hunter2 } }]
instrumentation:
  idle: { pointcut: { function: chrage }, advice: [span: {}] }
  inner: { pointcut: { import-path: wrapper/index, function: wrap }, advice: [after: ./gone.js#f] }`,
        ...library('wrapper', '1.0.0', undefined, {
          dependencies: { express: '*', '@opentelemetry/api': '*' },
        }),
        'node_modules/wrapper/index.js': 'function wrap() {}',
        ...library('express', '99.0.0', 'node_modules/wrapper/node_modules/express'),
        ...library('@opentelemetry/api', '1.99.0', 'node_modules/wrapper/node_modules/@opentelemetry/api'),
        ...library('undici', '1.0.0'),
        ...library('pg', '8.20.0'),
        ...library('memcached', '6.0.0\x1b[2J'),
      });
      const env = {
        OTEL_EXPORTER_OTLP_ENDPOINT: `http://ann:hunter2@127.0.0.1:${collector.address().port}`,
        OTEL_EXPORTER_OTLP_HEADERS: 'authorization=Bearer hunter2,x-team=hunter2',
        OTEL_RESOURCE_ATTRIBUTES: 'region=eu,db.password=hunter2',
        PROBEWRIGHT_SAMPLING_RATIO: '0.25',
      };
      const runs = [['--json'], ['--offline', '--all']].map((flags) =>
        probewright(['doctor', ...flags], { cwd, env }),
      );
      const [json, plain] = await Promise.all(runs).finally(() => collector.close());
      assert.deepEqual([json.code, json.stderr, plain.code], [1, '', 1]);
      report = JSON.parse(json.stdout.replaceAll(`${cwd}/`, ''));
      text = plain.stdout;
    });
    const messages = (section, level = 'problem') =>
      report[section].filter((each) => each.level === level).map((each) => each.message);

    it('judges each copy of each library', () => {
      assert.deepEqual(
        report.libraries.map(({ package: name, support, level }) => `${name} ${support} ${level}`),
        [
          'express unsupported problem',
          'memcached available note',
          'pg disabled note',
          'undici unsupported note',
        ],
      );
      assert.match(messages('libraries')[0], /set probes\.express\.versions or \w+ to "99\.0\.0"$/);
    });

    it('places mistakes, and suggests the nearest key', () => {
      assert.equal(messages('configuration').length, 2);
      assert.match(
        messages('configuration').join('\n'),
        /^\.otel\.yml:1: unknown key "ignorePath" .* "ignore-paths"$/m,
      );
    });

    it('names a faulty directive, a rule that matches nothing, and missing advice', () => {
      assert.deepEqual(
        messages('rules').map((line) => /^\S+ \S+ \S+ \S+/.exec(line)[0]),
        ['app.js:2:15: //otel:span: the "', '.otel.yml:5: the rule "idle"', '.otel.yml:6: the module of'],
      );
      assert.deepEqual(messages('rules', 'ok'), ['the rule "inner" matches 1 place']);
    });

    it('names other agents and a copy of the API that is too new', () =>
      assert.deepEqual(
        report.agents.map(({ level, package: name }) => [level, name]),
        [
          ['warning', 'newrelic'],
          ['problem', 'elastic-apm-node'],
          ['note', 'dd-trace'],
          ['problem', '@opentelemetry/api'],
          ['note', undefined],
        ],
      ));

    it('says that the endpoint refuses the export', () =>
      assert.match(
        messages('export').join('\n'),
        /^1 span could not be delivered to http:\/\/127\.0\.0\.1:\d+\/v1\/traces: it answered 401/,
      ));

    it('says where each setting comes from', () => {
      const sources = Object.fromEntries(
        report.settings.map(({ key, value, source }) => [key, [value, source]]),
      );
      assert.deepEqual(sources['sampling.ratio'], [0.25, 'PROBEWRIGHT_SAMPLING_RATIO']);
      assert.deepEqual(sources['probes.pg.enabled'], [false, '.otel.yml']);
      assert.deepEqual(sources.OTEL_EXPORTER_OTLP_HEADERS, ['authorization=****,x-team=****', 'environment']);
      assert.match(text, /^ {2}probes\.http\.enabled = true {2}\(default\)$/m);
    });

    it('shows no secret, and lets no escape code through', () => {
      assert.doesNotMatch(text + JSON.stringify(report), /hunter2/);
      assert.ok(!text.includes('\x1b') && text.includes('\\u001b[2J'));
    });
  });

  it('says once that no collector is there', async () => {
    const receiver = await startReceiver();
    await receiver.close();
    const cwd = project({
      'package.json': { scripts: { start: 'node --import probewright/register app.js' } },
    });
    const { stdout, stderr, code } = await probewright(['doctor'], { cwd, env: receiver.env });
    assert.deepEqual([stderr, code, stdout.match(/could not be delivered/g).length], ['', 1, 1]);
    assert.match(stdout, /\n1 problem\.\n$/);
  });

  it('names a variable that is malformed and the cause, without the secret', async () => {
    const env = {
      OTEL_RESOURCE_ATTRIBUTES: 'a=5%',
      OTEL_EXPORTER_OTLP_HEADERS: 'Authorization: Bearer hunter2',
    };
    const { stdout, code } = await probewright(['doctor', '--offline'], { cwd: project({}), env });
    assert.equal(code, 1);
    assert.match(stdout, /✗ OTEL_RESOURCE_ATTRIBUTES.*%/);
    assert.match(stdout, /✗ OTEL_EXPORTER_OTLP_HEADERS.*=/);
    assert.doesNotMatch(stdout, /hunter2/);
  });

  it('exits with 2 for a folder that is not there', async () => {
    const { stderr, code } = await probewright(['doctor', '/no/such/folder']);
    assert.deepEqual([stderr, code], ['probewright: /no/such/folder is no folder\n', 2]);
  });
});
