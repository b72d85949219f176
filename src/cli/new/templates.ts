// Templates for `probewright new`. The generated files are JavaScript with `@ts-check`, because Node 20
// cannot run TypeScript.
import { printable } from '../../base/diag.js';
import { formatFunctionName, type ProbeTarget } from './target.js';

/** Returns `text` as a string literal. It is escaped, because an export's name can contain any character. */
const literal = (text: string) => `'${printable(text.replace(/[\\']/g, '\\$&'))}'`;

const formatAccess = (path: readonly string[]) =>
  path.map((key) => (/^[A-Za-z_$][\w$]*$/.test(key) ? `.${key}` : `[${literal(key)}]`)).join('');

export function generateProbeFiles(id: string, target: ProbeTarget): Record<string, string> {
  const name = formatFunctionName(target);
  const spanName = name === 'default' ? target.name : `${target.name} ${name}`;
  return {
    'probe.js': generateProbe(id, target, spanName),
    'probe.test.js': generateTest(id, target, spanName),
    'app.js': generateApp(target),
    ...(target.placeholderReason ? {} : { 'stub.js': generateStub(id, target) }),
    // The agent reads .otel.yml from the folder of the nearest package.json. A package.json in this folder
    // therefore keeps the project's .otel.yml from affecting the generated test.
    'package.json': '{\n  "private": true,\n  "type": "module"\n}\n',
  };
}

/**
 * Returns two pieces of source code for a generated probe: the first parameter of its `attach` method, and
 * the start of the call that wraps the function, such as `wrap(exports, 'parse', `.
 */
function generateWrapCall({ path }: ProbeTarget): [tools: string, call: string] {
  if (path.length === 0) return ['{ wrapDefault }', 'wrapDefault('];
  return [
    '{ exports, wrap }',
    `wrap(exports${formatAccess(path.slice(0, -1))}, ${literal(path.at(-1) as string)}, `,
  ];
}

function generateProbe(id: string, target: ProbeTarget, spanName: string): string {
  const { name, range, placeholderReason } = target;
  const [tools, call] = generateWrapCall(target);
  const toDo = (needed: unknown, text: string) => (needed ? `// TODO: ${text}\n` : '');
  const versions = toDo(!range && !name.startsWith('node:'), 'add the `versions` that you have tested.');
  const placeholder = toDo(placeholderReason, 'check that the library exports this function.');
  return `// @ts-check
import { defineProbe, traced } from 'probewright/probe';

export default defineProbe({
  id: ${literal(id)},
  description: ${literal(`Traces ${name}.`)},
${versions && `  ${versions}`}  targets: [{ package: ${literal(name)}${range ? `, versions: ${literal(range)}` : ''} }],

  attach(${tools}, { tracer }) {
    const withSpan = traced(tracer, {
      describe: (_self, args) => ({
        name: ${literal(spanName)},
        attributes: { ${literal(`${id}.arguments`)}: args.length },
      }),
    });
${placeholder && `    ${placeholder}`}    ${call}withSpan);
  },
});
`;
}

function generateStub(id: string, target: ProbeTarget): string {
  const [tools, call] = generateWrapCall(target);
  return `// @ts-check
// This probe is only for the test. It returns a fixed result for the call in app.js, because the real
// function may not accept a made-up argument. Once app.js makes a real call, delete this file and remove it
// from the test.
import { defineProbe } from 'probewright/probe';

/** @type {import('probewright/probe').Wrapper} */
const stub = (original) =>
  function (...args) {
    return args[0] === 'made-up argument' ? 'made-up result' : original.apply(this, args);
  };

export default defineProbe({
  id: ${literal(`${id}-stub`)},
  targets: [{ package: ${literal(target.name)} }],
  attach(${tools}) {
    ${call}stub);
  },
});
`;
}

function generateApp({ specifier, path, isCommonJs }: ProbeTarget): string {
  return `// @ts-check
// The app that the test runs. The library's name is in a variable, so that type checking needs no types for
// it.
const name = ${literal(specifier)};
const ${isCommonJs ? '{ default: library }' : 'library'} = await import(name);

console.log('result:', await library${formatAccess(path)}('made-up argument'));

// Exit explicitly, in case the library has started timers that would keep the process alive.
process.exit();
`;
}

function generateTest(id: string, target: ProbeTarget, spanName: string): string {
  const { imports, body } = target.placeholderReason ? setupWithFake(target) : setupWithLibrary();
  return `// @ts-check
import assert from 'node:assert/strict';
${imports}
import { runApp } from 'probewright/testing';

/** @param {string} name */
const here = (name) => fileURLToPath(new URL(name, import.meta.url));

${body}

  assert.equal(code, 0, stderr);
  assert.match(stdout, /result: made-up result/);
  const own = spans.filter(({ scope }) => scope === ${literal(`probewright/${id}`)});
  const span = own.find(({ name }) => name === ${literal(spanName)});
  assert.ok(span, \`the call made no span\\n\${stderr}\`);
  assert.equal(span.status.code, 'unset');
});
`;
}

const TITLE = "'a call makes a span, and its result reaches the app'";

function setupWithLibrary() {
  return {
    imports: "import { test } from 'node:test';\nimport { fileURLToPath } from 'node:url';",
    body: `test(${TITLE}, async () => {
  const { code, spans, stdout, stderr } = await runApp(here('app.js'), {
    cwd: here('.'),
    use: [here('stub.js'), here('probe.js')],
  });`,
  };
}

function setupWithFake({ specifier, name, version = '1.0.0', path }: ProbeTarget) {
  return {
    imports: `import { copyFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';`,
    body: `test(${TITLE}, async (t) => {
  // TODO: this test creates a fake of the library. To test the real library, run here('app.js') instead.
  const cwd = mkdtempSync(join(tmpdir(), 'probe-test-'));
  t.after(() => rmSync(cwd, { recursive: true }));
  const library = join(cwd, 'node_modules', ${literal(specifier)});
  const manifest = { name: ${literal(name)}, version: ${literal(version)} };
  const path = [${path.map(literal).join(', ')}];
  const exported = \`\${JSON.stringify(path)}.reduceRight((inner, key) => ({ [key]: inner }), () => 'made-up result')\`;
  mkdirSync(library, { recursive: true });
  writeFileSync(join(library, 'package.json'), JSON.stringify(manifest));
  writeFileSync(join(library, 'index.js'), \`module.exports = \${exported};\`);
  copyFileSync(here('app.js'), join(cwd, 'app.mjs'));

  const { code, spans, stdout, stderr } = await runApp(join(cwd, 'app.mjs'), { cwd, use: [here('probe.js')] });`,
  };
}
