import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { runApp } from 'probewright/testing';
import { FILES, SEED, TREE } from '../bundler/concealed.js';
import { outline } from '../bundler/support.js';
import { project } from '../support/project.js';
import { CACHED_CLI, cleanEnv, probewright } from './support.js';

const hashOf = (text) =>
  `pw_${createHmac('sha256', SEED.PROBEWRIGHT_CONCEAL_SEED).update(text).digest('hex').slice(0, 10)}`;
const ODD = 'say "é" \\ \x1b';
const SOURCE = {
  'src/till.ts': `export const ring = (): void => {};\nexport const odd = { ${JSON.stringify(ODD)}() {} };`,
  // Both functions, at columns 1 and 10 of the first line.
  'maps/dist/app.js.map': { version: 3, sources: ['../src/till.ts'], names: [], mappings: 'AAAgC,SACX' },
};

describe('probewright reverse', () => {
  const cwd = project(SOURCE);
  const reverse = (stdin, args = [], more = {}) =>
    probewright(['reverse', ...args], { cwd, env: SEED, stdin, ...more });

  it('knows each function and path of the source, also where no rule selects it any more', async () => {
    const result = await reverse(`${hashOf('ring')} in ${hashOf('src/till.ts')}\r\nObject.${hashOf('ring')}`);
    assert.deepEqual(
      [result.stdout, result.stderr, result.code],
      ['ring in src/till.ts\r\nObject.ring', '', 0],
    );
  });

  it('keeps JSON valid, also JSON within JSON, and gives a terminal nothing to obey', async () => {
    const shape = (name) => ({ name, 'c:\\': [name], body: JSON.stringify({ a: '\\', name }), last: name });
    const hash = hashOf(`odd.${ODD}`);
    const { stdout } = await reverse(`${hash} "\n${JSON.stringify(shape(hash))}`);
    const [plain, json] = stdout.split('\n');
    assert.deepEqual(JSON.parse(json), shape(`odd.${ODD}`));
    assert.ok(plain.startsWith('odd.say "é" \\ ') && !plain.includes('\x1b'), plain);
  });

  it('leaves all other bytes alone, wherever a chunk ends', () => {
    const hash = Buffer.from(hashOf('ring'));
    const pieces = fc.sample(fc.uint8Array({ maxLength: 40 }), { seed: 1, numRuns: 30_000 });
    // With no line end in most of it.
    const between = pieces.map((bytes, index) =>
      Buffer.from([32, ...bytes.filter((byte) => byte !== 10 || index < 100)]),
    );
    const joined = (word) => Buffer.concat(between.flatMap((bytes) => [word, bytes]));
    const options = { cwd, env: cleanEnv(SEED), input: joined(hash), maxBuffer: 2 ** 24 };
    const output = execFileSync(process.execPath, [...CACHED_CLI, 'reverse', '--maps', 'maps'], options);
    assert.ok(output.equals(joined(Buffer.from('ring'))));
  });

  it('answers each line as it comes', async () => {
    const child = spawn(process.execPath, [...CACHED_CLI, 'reverse'], { cwd, env: cleanEnv(SEED) });
    child.stdin.write(`${hashOf('ring')}\n`);
    const [answer] = await once(child.stdout, 'data');
    child.stdin.end();
    assert.equal(String(answer), 'ring\n');
  });

  it('takes frames back, in text and in JSON, and no others', async () => {
    const frames = [
      ['at async t (/srv/my app/dist/app.js:1:1)', 'at async ring (src/till.ts:1:33)'],
      ['at file:///srv/dist/app.js:1:2', 'at ring (src/till.ts:1:33)'],
      ['at n.get [as x] (C:\\Program Files (x86)\\dist\\app.js:1:1)', 'at ring (src/till.ts:1:33)'],
      [
        'at t \x1b[90m(/srv/\x1b[39mdist/app.js:1:1\x1b[90m)\x1b[39m',
        'at ring (src/till.ts:1:33\x1b[90m)\x1b[39m',
      ],
      ['at Array.map (<anonymous>)'],
      ['at t (/srv/node_modules/other/app.js:1:1)'],
      ['at t (/srv/dist/app.js:9:1)'],
      [`at ${hashOf('ring')} (/srv/other.js:1:1)`, 'at ring (/srv/other.js:1:1)'],
    ];
    const stack = (side) =>
      ['Error: at 10:30:15 in /srv/dist/app.js:1:1', ...frames.map((each) => each[side] ?? each[0])].join(
        '\n    ',
      );
    const text = (side) => `${stack(side)}\n${JSON.stringify({ stack: stack(side) })}\n`;
    assert.equal((await reverse(text(0), ['--maps', 'maps'])).stdout, text(1));
  });

  it('reads files in turn, from another folder', async () => {
    const other = project({ one: `${hashOf('ring')}\n`, two: 'two\n' });
    const { stdout } = await reverse('between\n', ['one', '-', 'two', '--root', cwd], { cwd: other });
    assert.equal(stdout, 'ring\nbetween\ntwo\n');
  });

  it('says so if a hash is not of this source and seed', async () => {
    const { stdout, stderr } = await reverse(hashOf('gone'));
    assert.equal(stdout, hashOf('gone'));
    assert.match(
      stderr,
      /^probewright: some hashes, such as pw_\w+, are left as they are; check the seed, .*\n$/,
    );
  });

  it('names what it cannot use', async () => {
    const broken = project({ 'maps/app.js.map': '{', wide: Buffer.from('\uFEFFtext', 'utf16le') });
    const frame = 'at t (/app.js:1:1)\n';
    for (const [args, more, code, message, stdout = ''] of [
      [['absent'], {}, 2, /absent is no file/],
      [['--maps', 'absent'], {}, 2, /absent is no folder/],
      [['--maps', 'src'], {}, 2, /src has no \.map file/],
      [['wide'], { cwd: broken }, 1, /wide: it is UTF-16/],
      [[], { env: {} }, 1, /PROBEWRIGHT_CONCEAL_SEED is not set/],
      [
        ['--maps', 'maps'],
        { cwd: broken },
        1,
        /app\.js\.map is no source map, so its frames are left/,
        frame,
      ],
    ]) {
      const result = await reverse(frame, args, more);
      assert.deepEqual([result.code, result.stdout], [code, stdout]);
      assert.match(result.stderr, message);
    }
  });
});

describe('probewright export --conceal', () => {
  const inApp = (files) =>
    Object.fromEntries(Object.entries(files).map(([name, content]) => [`app/${name}`, content]));
  const exported = (cwd) => probewright(['export', 'app', '--out', 'copy', '--conceal'], { cwd, env: SEED });

  it('adds no name to the copy, and gives the same spans', async () => {
    const cwd = project(inApp(FILES));
    assert.match((await exported(cwd)).stdout, /Note: \.otel\.yml is left out/);
    // The second replaces the first, which it knows by a record without names.
    assert.equal((await exported(cwd)).code, 0);
    const copy = join(cwd, 'copy');
    const texts = readdirSync(copy, { recursive: true })
      .filter((name) => statSync(join(copy, name)).isFile() && !name.endsWith('runtime.cjs'))
      .map((name) => readFileSync(join(copy, name), 'utf8'));
    const added =
      /"[\w./]*(settleBasket|chargeCard|count-?coins|secrets|main\.js)|the money|otel:(span|ignore)|acme:audit|sourceMappingURL/i;
    assert.equal(added.exec(texts.join('\n'))?.[0], undefined);

    const { stdout, spans } = await runApp(join(copy, 'main.js'), { cwd: copy });
    assert.equal(stdout, '25,b\n');
    assert.ok(
      spans.some(({ name, attributes }) => name === hashOf('chargeCard') && attributes.takings === '25,b'),
    );
    const plain = await probewright(['reverse', '--root', 'app'], {
      cwd,
      env: SEED,
      stdin: JSON.stringify(spans),
    });
    assert.deepEqual(outline(JSON.parse(plain.stdout)), TREE);
  });

  it('writes nothing if a file holds the seed', async () => {
    const cwd = project(inApp({ ...FILES, '.env': `SEED=${SEED.PROBEWRIGHT_CONCEAL_SEED}` }));
    const { code, stderr } = await exported(cwd);
    assert.deepEqual([code, existsSync(join(cwd, 'copy'))], [1, false]);
    assert.match(stderr, /^probewright: \.env holds the value of PROBEWRIGHT_CONCEAL_SEED/);
  });
});
