import assert from 'node:assert/strict';
import { readConfig } from '../config/read-config.js';
import { runFiles } from './support.js';

// Each function is on a line of its own, and is called at once.
const APP = `const run = (...all) => { for (const each of all.flat()) (typeof each === 'function' ? each : each?.handler)?.(); return router; };
const router = { get: run, post: run, route: run }; const wrap = (f) => f; const self = { router };
router.post('/users', wrap(async () => {}));
router.get('/users', () => {});
self.router.get('/files/*', [() => {},
  function named() {}]);
router.get('/files/a', () => {});
router.route('/chain').get(() => {})
  .post(() => {});
router.route({ method: 'put', url: '/object', handler: () => {} });
const create = wrap(() => {});
const api = { remove: wrap(wrap(() => {})) };
function outer() { [1].forEach(() => {});
  return () => {}; }
router.get("select 'secret' from t", () => {});
create(); api.remove(); outer()();
`;

const CASES = {
  '{ passed-to: router.post /users }': ['3 router.post /users'],
  '{ passed-to: router.post }': ['3 router.post /users', '9 router.post /chain'],
  '{ passed-to: "*.get /users" }': ['4 router.get /users'],
  "{ passed-to: 'get /files/\\*' }": ['5 self.router.get /files/*', '6 named'],
  '{ passed-to: router.get /files/*, function: <anonymous> }': [
    '5 self.router.get /files/*',
    '7 router.get /files/a',
  ],
  '{ passed-to: router.get /chain }': ['8 router.get /chain'],
  '{ passed-to: router.route PUT /object }': ['10 router.route PUT /object handler'],
  '{ passed-to: router.get select * }': ['15 router.get callback'],
  '{ passed-to: wrap, not: { assigned-to: "*" } }': ['3 router.post /users'],
  '{ assigned-to: [create, api.remove] }': ['11 create', '12 api.remove'],
  '{ function: <anonymous>, within: outer }': ['13 forEach callback', '14 outer.<anonymous>'],
  '{ passed-to: router.get, nth: [1, 3] }': ['4 router.get /users', '6 named'],
  '{ within: outer }': [],
  // These know nothing of places.
  '{ function: [create, remove, handler] }': ['10 handler'],
  '{ function: <anonymous>, not: { passed-to: "*" } }': ['14 <anonymous>'],
};

describe('a pointcut that goes by the place of a function', () => {
  // One app loads a copy of APP for each case, as ESM and CommonJS in turn. A case's rule applies to its copy.
  const cases = Object.entries(CASES).map(([pointcut, expected], index) => ({
    pointcut,
    expected,
    file: `case-${index}.${index % 2 === 0 ? 'mjs' : 'cjs'}`,
  }));
  let result;
  before(async () => {
    const rules = cases.map(
      ({ pointcut, file }, index) =>
        `  case-${index}: { pointcut: { all-of: [{ file: ${file} }, ${pointcut}] }, advice: [span: {}] }`,
    );
    result = await runFiles({
      'app.mjs': cases.map(({ file }) => `import './${file}';`).join('\n'),
      ...Object.fromEntries(cases.map(({ file }) => [file, APP])),
      '.otel.yml': ['instrumentation:', ...rules].join('\n'),
    });
  });

  for (const { pointcut, expected, file } of cases) {
    it(`selects with ${pointcut}`, () => {
      const seen = result.spans
        .filter(({ attributes }) => attributes['code.file.path'].endsWith(file))
        .map(({ name, attributes }) => `${attributes['code.line.number']} ${name}`);
      assert.deepEqual(
        seen.sort((a, b) => Number.parseInt(a, 10) - Number.parseInt(b, 10)),
        expected,
      );
    });
  }

  it('refuses an nth that is no place', () => {
    for (const nth of ['0', '1.5', 'first'])
      assert.match(
        readConfig(`instrumentation: { it: { pointcut: { function: f, nth: ${nth} }, advice: [span: {}] } }`)
          .warnings[0],
        /nth must be a whole number from 1 on/,
      );
  });
});
