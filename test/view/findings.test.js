import assert from 'node:assert/strict';
import { importSource } from '../support/unit.js';
import { many, span } from './support.js';

const { Findings, getProfileHint } = await importSource('src/view/findings/findings.ts');
const { drawFindings } = await importSource('src/view/findings/terminal.ts');

const request = (duration, more) =>
  span('r', undefined, 'GET /orders', 0, duration, { kind: 'server', ...more });
const query = (id, parent, start, text, attributes, duration = 1) =>
  span(id, parent, 'query', start, duration, {
    kind: 'client',
    attributes: { 'db.system.name': 'postgresql', 'db.query.text': text, ...attributes },
  });
const loop = (count, getText, attributes, parent = 'r') =>
  many(count, (n) => query(`${parent}${getText(0)}${n}`, parent, n * 2, getText(n), attributes));
const CODE = { 'code.file.path': 'src/a.js', 'code.line.number': 7, 'code.function.name': 'load' };
const ORIGIN = { function: 'load', file: 'src/a.js', line: 7 };
const stall = (parent, start, duration, more) =>
  span('stall', parent, 'event loop blocked', start, duration, { attributes: CODE, ...more });
const poolWait = (id, start, duration) =>
  span(id, 'r', 'connection pool wait', start, duration, {
    attributes: { 'db.system.name': 'postgresql', 'db.client.connection.pool.name': 'db:5432' },
  });

function analyse(...traces) {
  const findings = new Findings({ project: '/app', agent: '/agent' });
  for (const each of traces.flat()) if (each.name === 'event loop blocked') findings.addStall(each);
  for (const spans of traces) findings.addTrace(spans);
  return findings;
}
const find = (...traces) => analyse(...traces).list();
const titles = (...traces) => find(...traces).map((finding) => finding.title);

describe('findings', () => {
  describe('of repeated queries', () => {
    const REDIS = { 'db.system.name': 'redis' };
    const MONGODB = { 'db.system.name': 'mongodb' };
    const REPEATED = [
      [
        'SQL',
        (n) => `SELECT t1.a FROM t1 WHERE id = ${n} AND b = 'x${n}'`,
        {},
        'SELECT t1.a FROM t1 WHERE id = ? AND b = ?',
      ],
      [
        'lists of any length',
        (n) => `DELETE FROM a WHERE id IN (?${', ?'.repeat(n)})`,
        {},
        'DELETE FROM a WHERE id IN (?)',
      ],
      [
        "an ORM's long list of columns",
        () => `SELECT ${'"a"."b" AS "a_b", '.repeat(30)}"c" FROM "a" WHERE "id" = $1`,
        {},
        'SELECT … FROM "a" WHERE "id" = $1',
      ],
      ['Redis', (n) => `GET user:${'abcde'[n]}`, REDIS, 'GET user:?'],
      [
        'MongoDB',
        (n) => `{"filter":{"_id":${n},"a":"b${n}"}}`,
        MONGODB,
        'query {"filter":{"_id":"?","a":"?"}}',
      ],
    ];
    for (const [name, getText, attributes, statement] of REPEATED) {
      it(`cover ${name}`, () => {
        const [{ title, detail, origin }, ...others] = find([
          request(20),
          ...loop(5, getText, { ...attributes, ...CODE }),
        ]);
        assert.deepEqual([title, detail, origin, others], ['Query repeated 5 times', statement, ORIGIN, []]);
      });
    }

    const HEALTHY = {
      'four repeats': loop(4, () => 'SELECT 1'),
      'different statements': loop(9, (n) => `SELECT * FROM t${n}`),
      transactions: ['BEGIN', 'commit', 'SAVEPOINT a', 'SET x = 1'].flatMap((text) => loop(9, () => text)),
      cursors: [...loop(9, () => 'FETCH 10 FROM c'), ...loop(9, () => 'SCAN ? MATCH ?', REDIS)],
      batches: loop(9, () => 'SET a ?; SET b ?', { ...REDIS, 'db.operation.batch.size': 2 }),
      'concurrent Redis commands': many(9, (n) => query(`q${n}`, 'r', n / 100, `GET a:${n}`, REDIS)),
      'polling after the response': many(9, (n) => query(`q${n}`, 'r', 100 + n, 'SELECT 1')),
      'separate jobs': many(9, (n) => [
        span(`job${n}`, 'r', 'process', n, 1, { kind: 'consumer' }),
        query(`q${n}`, `job${n}`, n, 'SELECT 1'),
      ]),
    };
    for (const [name, spans] of Object.entries(HEALTHY)) {
      it(`leave out ${name}`, () => assert.deepEqual(titles([request(20), ...spans]), []));
    }

    it("count a query once if an ORM's span wraps it, and take the ORM's line", () => {
      const spans = many(6, (n) => [
        query(`o${n}`, 'r', n, 'SELECT 1', CODE),
        query(`q${n}`, `o${n}`, n, 'SELECT 1'),
      ]);
      const [{ title, origin }] = find([request(20), ...spans]);
      assert.deepEqual([title, origin], ['Query repeated 6 times', ORIGIN]);
    });

    it('have a hint while the line is unknown', () => {
      const hint = (attributes) =>
        getProfileHint(find([request(20), ...loop(5, () => 'SELECT 1', attributes)]));
      assert.deepEqual(
        [hint(), hint(CODE)],
        ['Add --profile to see the line that sends each query.', undefined],
      );
    });
  });

  describe('of unexplained time', () => {
    const handler = span('h', 'r', 'handler /orders', 0, 1000, { scope: 'probewright/express' });

    it("look through a framework's spans, and count overlapping children once", () => {
      const children = [query('a', 'h', 0, 'SELECT 1', {}, 200), query('b', 'h', 100, 'SELECT 2', {}, 200)];
      assert.deepEqual(titles([request(1000), handler, ...children]), [
        'No span explains 700.0 ms of 1.00 s',
      ]);
    });

    const HEALTHY = {
      'a short request': [request(150)],
      'a small share': [request(1000), query('q', 'r', 0, 'SELECT 1', {}, 600)],
      "the app's own span": [request(1000), span('a', 'r', 'resize', 0, 900)],
      'a nested request': [
        request(1000),
        span('a', 'r', 'query', 0, 900, { kind: 'server' }),
        span('b', 'a', 'b', 0, 900),
      ],
      'a request that the client aborted': [request(9000, { status: { code: 'error' } })],
      'a root that is no request': [span('r', undefined, 'main', 0, 9000)],
    };
    for (const [name, spans] of Object.entries(HEALTHY)) {
      it(`leave out ${name}`, () => assert.deepEqual(titles(spans), []));
    }

    it('leave out a request whose children came in an earlier part of the trace', () => {
      assert.deepEqual(titles([query('q', 'r', 0, 'SELECT 1', {}, 900)], [request(1000)]), []);
    });

    it("leave out a stall in any trace of the same process, but not another process's", () => {
      const blocked = 'Event loop blocked for 900.0 ms';
      assert.deepEqual(titles([request(1000), stall('r', 0, 900)]), [blocked]);
      assert.deepEqual(titles([request(1000), poolWait('w', 0, 920)], [stall(undefined, 0, 900)]), [blocked]);
      const elsewhere = stall(undefined, 0, 900, { resource: { 'service.name': 'shop', 'process.pid': 2 } });
      assert.equal(titles([request(1000)], [elsewhere]).length, 2);
    });

    it('tell CPU time from waiting', () => {
      const findings = analyse([request(1000), handler]);
      const explain = (runningMs) => {
        const [{ detail, origin }] = findings.list(
          (_, ids) => ids.includes('h') && { runningMs, hottest: ORIGIN },
        );
        return [detail.split(/[:,]/)[0], origin];
      };
      assert.deepEqual([950, 400, 20].map(explain), [
        ['Mostly CPU time', ORIGIN],
        ['About 400.0 ms on the CPU', ORIGIN],
        ['Waiting', undefined],
      ]);
    });
  });

  it('report pool waits that add up, and not a brief one', () => {
    assert.deepEqual(titles([request(100), poolWait('a', 0, 20)]), []);
    const [{ title, detail, spanId }] = find([request(100), poolWait('a', 0, 30), poolWait('b', 40, 50)]);
    assert.deepEqual(
      [title, detail, spanId],
      ['Waited 80.0 ms for a pooled connection', 'postgresql pool db:5432', 'b'],
    );
  });

  it('name the requests that held the connections during a pool wait', () => {
    const other = (name, ...spans) =>
      [request(1000, { name }), ...spans].map((each) => ({ ...each, traceId: name }));
    const explain = (...traces) =>
      find([request(300), poolWait('w', 100, 200)], ...traces).find(({ kind }) => kind === 'pool-wait')
        .detail;
    const begin = query('b', 'r', 0, 'START TRANSACTION');
    const slow = query('q', 'r', 0, 'SELECT 1', {}, 290);
    const held = 'postgresql pool db:5432, probably held by export';
    assert.equal(explain(other('export', slow), other('short', { ...slow, duration: 220 })), held);
    assert.equal(explain(other('export', begin, query('c', 'r', 290, 'COMMIT'))), held);
    assert.equal(explain(other('export', begin, query('c', 'r', 5, 'ROLLBACK TO SAVEPOINT a'))), held);
    const innocent = [
      other('committed', begin, query('c', 'r', 120, 'COMMIT')),
      other('waiting', slow, { ...poolWait('own', 100, 189), parentSpanId: 'q' }),
      other('cache', query('q', 'r', 0, 'BLPOP a', { 'db.system.name': 'redis' }, 290)),
    ];
    assert.equal(explain(...innocent), 'postgresql pool db:5432');
  });

  it('take the function of a stall without a stack from the CPU samples', () => {
    const findings = analyse([request(500), stall('r', 0, 500, { attributes: {} })]);
    const locate = (runningMs) =>
      findings.list((_, ids) => ids.includes('r') && { runningMs, hottest: ORIGIN });
    assert.deepEqual([locate(400)[0].origin, locate(10)[0].origin], [ORIGIN, undefined]);
  });

  it('name the request of a stall whose trace was not sampled', () => {
    const attributes = {
      'http.request.method': 'GET',
      'http.route': '/a',
      'probewright.root_span.name': 'GET',
    };
    assert.equal(find([stall('missing', 0, 500, { attributes })])[0].request, 'GET /a');
  });

  it('give a crash the line of the call that nothing awaited', () => {
    const status = { code: 'error', message: 'invalid input' };
    const crash = span('c', 'r', 'unhandled rejection', 9, 0, {
      status,
      attributes: { 'probewright.crashed': true },
    });
    const locate = (call) =>
      find([request(5), { ...query('q', 'r', 1, 'SELECT 1', CODE), ...call }, crash])[0].origin;
    assert.deepEqual([locate({ status }), locate({})], [ORIGIN, undefined]);
  });

  it('report a slow phase of a connection', () => {
    const event = (name, time, ms) => ({ name, time, attributes: { 'probewright.duration_ms': ms } });
    const call = span('c', undefined, 'GET', 0, 600, {
      kind: 'client',
      attributes: { 'server.address': 'stock', 'server.port': 443 },
      events: [event('dns.lookup', 400, 400), event('tcp.connect', 480, 80), event('tls.connect', 560, 80)],
    });
    assert.deepEqual(
      find([call]).map(({ title, detail }) => [title, detail]),
      [['DNS lookup took 400.0 ms', 'stock:443']],
    );
  });

  it('report a hung request with what it waits for, and not one that had just begun', () => {
    const attributes = { 'probewright.unfinished': true };
    assert.deepEqual(titles([request(300, { attributes })]), []);
    const [{ title, detail, spanId }] = find([
      request(5000, { attributes }),
      query('q', 'r', 1, 'SELECT 1', attributes),
    ]);
    assert.deepEqual([title, detail, spanId], ['Still unfinished after 5.00 s', 'Waiting for query', 'q']);
  });

  it('leave out streams, subscriptions and long polls, whether or not they have ended', () => {
    const polls = loop(5, () => 'SELECT 1');
    const during = (attributes) => titles([request(5000, { attributes }), ...polls]);
    for (const attributes of [
      { 'http.response.header.content-type': ['text/event-stream; charset=utf-8'] },
      { 'http.request.header.accept': ['text/event-stream'] },
      { 'http.request.header.upgrade': ['websocket'] },
      { 'http.response.status_code': 101 },
      { 'trpc.procedure.type': 'subscription' },
      { 'url.query': 'EIO=4&transport=polling&sid=a' },
    ]) {
      assert.deepEqual(during(attributes), []);
      assert.deepEqual(during({ ...attributes, 'probewright.unfinished': true }), []);
    }
    assert.equal(during({ 'http.request.header.accept': ['application/json, text/event-stream'] }).length, 2);
  });

  it('report an unfinished response that has started only if it waits for an unanswered call', () => {
    const open = { 'probewright.unfinished': true };
    const attributes = { ...open, 'http.response.status_code': 200 };
    const stream = request(5000, { attributes });
    const upstream = span('u', 'r', 'GET', 1, 4999, { kind: 'client', attributes });
    assert.deepEqual([titles([stream]), titles([stream, upstream])], [[], []]);
    assert.deepEqual(titles([stream, query('q', 'r', 1, 'SELECT 1', open)]), [
      'Still unfinished after 5.00 s',
    ]);
  });

  it('tell a request that crashed from one that hung after an error', () => {
    const events = ['fatal', 'handled'].map((message) => {
      return { name: 'exception', time: 4990, attributes: { 'exception.message': message } };
    });
    const failed = (attributes) =>
      request(5000, {
        attributes: { 'probewright.unfinished': true, ...attributes },
        status: { code: 'error', message: 'fatal' },
        events,
      });
    assert.deepEqual(
      find([failed({ 'probewright.crashed': true })]).map(({ title, detail }) => [title, detail]),
      [['The process crashed', 'fatal']],
    );
    assert.deepEqual(titles([failed()]), ['Still unfinished after 5.00 s']);
  });

  it('are grouped with their worst case, ranked after crashes by time, and printed as text', () => {
    const inTrace = (traceId, spans) => spans.map((each) => ({ ...each, traceId }));
    const attributes = {
      'exception.type': 'TypeError',
      'exception.message': 'a\x1b[2J',
      'exception.stacktrace':
        'TypeError: a\n    at x (node:fs:1:1)\n    at y (/app/node_modules/y/y.js:1:1)\n    at z (/agent/dist/z.cjs:1:1)\n    at pay [as run] (file:///app/src/pay.js:3:9)',
    };
    const findings = find(
      inTrace('t1', [request(20), ...loop(5, () => 'SELECT 1', CODE)]),
      inTrace('t2', [request(20), ...loop(8, () => 'SELECT 1', CODE)]),
      inTrace('t3', [request(200), stall('r', 0, 150)]),
      inTrace('t4', [
        span('c', undefined, 'uncaught exception', 0, 0, {
          attributes: { 'probewright.crashed': true },
          events: [{ name: 'exception', attributes }],
        }),
      ]),
    );
    assert.equal(
      drawFindings(findings, {}, { isComplete: true }),
      `3 findings
  The process crashed (shop)
    TypeError: a\\u001b[2J
    at pay (src/pay.js:3)
    trace t4
  Event loop blocked for 150.0 ms in GET /orders (shop)
    at load (src/a.js:7)
    trace t3
  Query repeated 8 times in GET /orders (shop)
    SELECT ?
    at load (src/a.js:7)
    trace t2, the worst of 2 cases, 13.0 ms in all

`,
    );
  });

  it('are limited to the worst', () => {
    const findings = analyse(
      ...Array.from({ length: 300 }, (_, n) => [request(1000 + n, { name: `GET /${n}` })]),
    );
    const listed = findings.list();
    assert.deepEqual([listed.length, listed.at(-1).request, findings.hasDropped], [200, 'GET /100', true]);
    assert.match(drawFindings(listed, {}, { isComplete: false }), /^more than 200 findings.*… and 190 more/s);
  });
});
