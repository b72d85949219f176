import assert from 'node:assert/strict';
import { join } from 'node:path';
import { startApp } from 'probewright/testing';
import { project } from '../../support/project.js';

export const ON = { PROBEWRIGHT_TRACES_CODE_ORIGIN: 'true' };

/** The ways in which an app uses the result of a call. */
const FORMS = {
  await: (call) => `async () => { await 0; await ${call}; }`,
  return: (call) => `async () => { await 0; return ${call}; }`,
  map: (call) => `() => Promise.all([1, 2].map(() => ${call}))`,
  chain: (call) => `() => Promise.resolve().then(() => ${call}).then(() => {})`,
};

/**
 * Returns the source of an app that makes each of `calls` in each form, on a line of its own. All cases run
 * at once, so that they queue for connections, each in a span of its name and below a middleware.
 */
export function casesApp({ imports, setUp, calls, tearDown }, format = 'esm') {
  const importLines = Object.entries({ '{ trace }': '@opentelemetry/api', ...imports }).map(
    ([binding, from]) =>
      format === 'esm' ? `import ${binding} from '${from}';` : `const ${binding} = require('${from}');`,
  );
  const cases = Object.entries(calls).flatMap(([name, call]) =>
    Object.entries(FORMS).map(([form, write]) => `  'case ${name} ${form}': ${write(call)},`),
  );
  return `${importLines.join('\n')}
(async () => {
${setUp}
const cases = {
${cases.join('\n')}
};
async function middleware(next) {
  await next();
}
await Promise.all(Object.entries(cases).map(([name, work]) =>
  trace.getTracer('app').startActiveSpan(name, (span) => middleware(work).finally(() => span.end()))));
${tearDown}
})();
`;
}

export async function runFile(folder, file, options) {
  const result = await (await startApp(join(folder, file), { cwd: folder, env: ON, ...options })).result;
  assert.equal(result.stderr, '');
  assert.equal(result.code, 0);
  return result;
}

/** Returns the client and producer spans at any depth below a span. */
export function outgoingBelow(spans, { spanId }) {
  return spans
    .filter((span) => span.parentSpanId === spanId)
    .flatMap((span) => [
      ...(/client|producer/i.test(span.kind) ? [span] : []),
      ...outgoingBelow(spans, span),
    ]);
}

/** Asserts that every case has outgoing spans, and that they all have the case's line in `file`. */
export function assertCaseLines({ spans }, source, file) {
  const wrong = source.split('\n').flatMap((text, index) => {
    const [, name] = /'(case [^']+)'/.exec(text) ?? [];
    if (!name) return [];
    const outgoing = outgoingBelow(
      spans,
      spans.find((span) => span.name === name),
    );
    assert.ok(outgoing.length > 0, `${name} has no spans`);
    return outgoing
      .map(({ name, attributes }) => [name, attributes['code.file.path'], attributes['code.line.number']])
      .filter(([, path, line]) => !path?.endsWith(file) || line !== index + 1)
      .map((found) => `${name}, line ${index + 1}: ${found.join(' ')}`);
  });
  assert.deepEqual(wrong, []);
}

export async function checkCases(cases, files, format = 'esm', options = {}) {
  const source = casesApp(cases, format);
  const file = format === 'esm' ? 'app.mjs' : 'app.cjs';
  assertCaseLines(await runFile(project({ ...files, [file]: source }), file, options), source, file);
}
