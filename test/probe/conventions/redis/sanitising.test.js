import assert from 'node:assert/strict';
import fc from 'fast-check';
import { importSource } from '../../../support/unit.js';

const { CommandNames } = await importSource('src/probe/conventions/redis/commands.ts');
const { redisForms, statusCode } = await importSource('src/probe/conventions/redis/errors.ts');
const { LAYOUTS } = await importSource('src/probe/conventions/redis/layouts.ts');
const { queryText } = await importSource('src/probe/conventions/redis/text.ts');

const RUNS = { seed: 3, numRuns: 400 };
const textOf = (command, shown = 'keys', maxLength = 4096) =>
  queryText([command], new CommandNames(), shown, maxLength);

// In these, `k` is a key or a field name, `v` is a value, and the rest is syntax.
const FORMS =
  `SET k v EX v, SETEX k v v, GETSET k v, APPEND k v, MSET k v k v, MSETEX 2 k v k v EX v, MGET k k,
  HSET k k v k v, HSETNX k k v, HINCRBY k k v, HMGET k k k, HSETEX k EX 5 FIELDS 2 k v k v,
  HEXPIRE k 5 NX FIELDS 1 k, LPUSH k v v, LSET k v v, LINSERT k BEFORE v v, LREM k v v, LMOVE k k LEFT RIGHT,
  BLPOP k k v, BLMPOP v 2 k k LEFT, SADD k v, SISMEMBER k v, SMOVE k k v, ZADD k v v, ZSCORE k v,
  ZUNIONSTORE k 2 k k WEIGHTS v v, ZINTER 1 k WEIGHTS v, GEOADD k v v v, PFADD k v, BITOP AND k k,
  XADD k v v v, XREAD COUNT 5 STREAMS k k v v, XREADGROUP GROUP v v STREAMS k v, EVAL v 2 k k v,
  EVALSHA v 0 v, FCALL v 1 k v, PUBLISH v v, ECHO v, PING v, SCAN v MATCH v, KEYS v, RESTORE k v v,
  JSON.SET k v v, FT.SEARCH v v, MADE.UP v v, AUTH v v, CLIENT v v`
    .split(',')
    .map((form) => form.trim().split(' '));

const bytesOrText = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.string(),
  fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  fc.constantFrom('STREAMS', 'FIELDS', '1', '2', 7),
);
const values = fc.array(bytesOrText, { minLength: 8, maxLength: 8 });
const filled = (form, given) => form.map((part, at) => (part === 'v' ? given[at % given.length] : part));

describe('the text of a Redis command', () => {
  it('has the keys and field names, whatever the values are, and nothing else', () => {
    const holds = (form, given) => {
      const expected = form.map((part, at) => (at === 0 || part === 'k' ? part : '?')).join(' ');
      assert.equal(textOf(filled(form, given)), expected);
    };
    for (const form of FORMS) holds(form, ['secret']);
    fc.assert(fc.property(fc.constantFrom(...FORMS), values, holds), RUNS);
  });

  it('has no argument of any command once keys are hidden', () => {
    const args = fc.array(fc.string().map((text) => `§${text}`));
    const holds = (name, given) =>
      assert.equal(textOf([name, ...given], 'nothing'), name + ' ?'.repeat(given.length));
    fc.assert(fc.property(fc.constantFrom(...LAYOUTS.keys()), args, holds), RUNS);
  });

  it('has no argument of a command that takes passwords, even with literals', () => {
    for (const name of ['auth', 'HELLO', 'Acl', 'config', Buffer.from('MIGRATE'), 'SENTINEL'])
      assert.equal(textOf([name, 'secret', 'secret'], 'everything'), `${name} ? ?`);
    assert.equal(textOf(['AUTH secret', 'secret'], 'everything'), '_OTHER ?');
  });

  for (const [command, expected] of [
    [['HSET', 'k', 'f', 'v', 'secret'], 'HSET k ? ? ?'],
    [['MSET', 'k', 'v', 'secret'], 'MSET ? ? ?'],
    [['EVAL', 'source', '3', 'k', 'secret'], 'EVAL ? ? ? ?'],
    [['EVAL', 'source', 'k', 'secret'], 'EVAL ? ? ?'],
    [['XREADGROUP', 'GROUP', 'streams', 'secret', 'STREAMS', 'k', '>'], 'XREADGROUP ? ? ? ? k ?'],
    [['xgroup', 'create', 'k', 'group', '$'], 'xgroup create k ? ?'],
    [['GET', 'a b\n'], 'GET "a b\\n"'],
    [['DEL', '', '?', 'a;b', 'größe', 5], 'DEL "" "?" "a;b" größe 5'],
    [['GET', { toString: () => assert.fail('it ran') }], 'GET ?'],
    [[], '_OTHER'],
  ]) {
    it(`can be ${expected}`, () => assert.equal(textOf(command), expected));
  }

  it('is never longer than allowed', () => {
    const holds = (given, max) => textOf(['DEL', ...given], 'keys', max).length <= max;
    fc.assert(fc.property(values, fc.integer({ min: 1, max: 60 }), holds), RUNS);
  });

  it('reads no more of a huge command or batch than it has room for', () => {
    let reads = 0;
    const counting = (list) => new Proxy(list, { get: (target, key) => ++reads && target[key] });
    const command = counting(['MSET', ...Array(100_000).fill('k')]);
    queryText(counting(Array(100_000).fill(command)), new CommandNames(), 'keys', 100);
    assert.ok(reads < 500, `${reads} reads`);
  });
});

describe('the message of a Redis error', () => {
  // As the server does: arguments are cut, not escaped, and lose their line breaks.
  const echo = (value) =>
    String(value)
      .slice(0, 128)
      .replace(/[\r\n]/g, ' ');
  const MESSAGES = [
    (value) => `ERR unknown command 'MADE.UP', with args beginning with: '${value}' `,
    (value) => `ERR unknown command \`MADE.UP\`, with args beginning with: \`${value}\`, `,
    (value) => `ERR Unsupported option ${value}`,
    (value) => `ERR Syntax error near ${value} in the query`,
    (value) => `ERR bad option=${value}`,
  ];

  it('has nothing of an argument', () => {
    const secret = fc.oneof(
      bytesOrText,
      fc.string({ minLength: 120, maxLength: 200 }),
      fc.lorem({ maxCount: 40 }),
    );
    const holds = (quoting, value) => {
      const safe = redisForms(quoting(echo(value)), 'MADE.UP ?');
      const before = quoting('\0').split('\0')[0];
      assert.ok(before.startsWith(safe.replace(/ ?\?$/, '')), safe);
    };
    fc.assert(fc.property(fc.constantFrom(...MESSAGES), secret, holds), RUNS);
  });

  it('keeps what holds no data', () => {
    const message = "ERR wrong number of arguments for 'get' command";
    assert.equal(redisForms(message, 'GET'), message);
  });

  it('is down to its prefix if its form is not known', () => {
    assert.equal(redisForms('ERR stored value secret is odd', 'GET k'), 'ERR ?');
  });

  it('gives a status code only for the prefixes of Redis', () => {
    const codes = ['WRONGTYPE Operation', 'ERR', 'SECRET word', 'ERROR x', undefined].map((message) =>
      statusCode({ message }),
    );
    assert.deepEqual(codes, ['WRONGTYPE', 'ERR', undefined, undefined, undefined]);
    assert.deepEqual(
      ['SECRET word', 'Connection is closed.'].map((message) => redisForms(message)),
      [undefined, 'Connection is closed.'],
    );
  });
});

describe('the names of Redis commands and scripts', () => {
  it('are bounded, and known commands keep theirs', () => {
    const names = new CommandNames();
    const made = Array.from(
      { length: 300 },
      (_, at) => `x${at.toString(2).replaceAll('0', 'o').replaceAll('1', 'i')}`,
    );
    assert.equal(new Set(made.map((name) => names.typeOf([name]).name)).size, 201);
    assert.deepEqual(
      ['get', 'GET', 'gEt'].map((name) => names.typeOf([name]).name),
      ['get', 'GET', 'GET'],
    );
    assert.equal(made.filter((name) => names.admitsProcedure(name)).length, 200);
  });
});
