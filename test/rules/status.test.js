import assert from 'node:assert/strict';
import { linkTo } from '../support/project.js';
import { warnings } from '../support/run.js';
import { lineage, runFiles } from './support.js';

const rule = (pointcut, more = 'advice: [span: {}]') => `{ pointcut: ${pointcut}, ${more} }`;

for (const extension of ['mjs', 'cjs']) {
  describe(`rules in status() and in warnings (.${extension})`, () => {
    let result;
    let rows;
    before(async () => {
      result = await runFiles(
        {
          [`app.${extension}`]: `function charge() {}\n  const refund = () => {}; charge(); refund();
            import('probewright').then(({ status }) => console.log(JSON.stringify(status())));`,
          'advice.mjs': 'export function record() {}',
          'crash.mjs': "throw new Error('not today');",
          '.otel.yml': `instrumentation:
            money: ${rule('{ function: [charge, refund] }')}
            idle: ${rule('{ function: chrage }')}
            off: ${rule('{ function: charge }', 'advice: [span: { name: off }], enabled: false')}
            switched: ${rule('{ function: charge }', 'advice: [span: { name: switched }]')}
            misnamed: ${rule('{ function: charge }', 'advice: [span: { name: misnamed }, after: ./advice.mjs#recrod]')}
            lost: ${rule('{ function: charge }', 'advice: [after: ./lost.mjs#record]')}
            crashing: ${rule('{ function: charge }', 'advice: [after: ./crash.mjs#record]')}`,
        },
        { env: { PROBEWRIGHT_INSTRUMENTATION_SWITCHED_ENABLED: 'false' } },
      );
      rows = Object.fromEntries(JSON.parse(result.stdout).map((row) => [row.id, row]));
    });

    it('lists the places that each rule has matched', () => {
      const path = `${result.folder}/app.${extension}`;
      assert.deepEqual(rows.money.matches, [
        { name: 'charge', path, line: 1, column: 1 },
        { name: 'refund', path, line: 2, column: 18 },
      ]);
      assert.deepEqual(
        [rows.idle.matches, rows['directives/span'].matches, rows.http.matches],
        [[], [], undefined],
      );
    });

    it('gives each rule a state, and applies only those that are on and whole', () => {
      const states = ['money', 'idle', 'off', 'switched', 'misnamed', 'lost', 'crashing'].map(
        (id) => rows[id].state,
      );
      assert.deepEqual(states, ['attached', 'waiting', 'disabled', 'disabled', 'failed', 'failed', 'failed']);
      assert.deepEqual(lineage(result), ['charge', 'refund']);
    });

    it('names advice that cannot be loaded, and a rule that has matched nothing', () => {
      const expected = [
        /yml:6: after: .*#recrod cannot be used, as the module exports no such function, only record; the rule "misnamed" is skipped$/,
        /yml:7: .* that module cannot be found from /,
        /yml:8: .* it threw while loading: not today; /,
        /yml:3: the rule "idle" has matched nothing/,
      ];
      assert.equal(warnings(result).length, expected.length, result.stderr);
      for (const [index, pattern] of expected.entries()) assert.match(warnings(result)[index], pattern);
    });
  });
}

describe("a probe's rules", () => {
  const files = {
    'probe.mjs': `import { defineProbe } from 'probewright/probe';
      export default defineProbe({
        id: 'sealed',
        options: { label: { type: 'string', default: 'plain', description: '' } },
        load: () => ({ calls: 0 }),
        rules: {
          inner: {
            pointcut: { 'import-path': 'sealed', version: '1', function: 'inner' },
            advice: [{ span: {} }, { wrap: (value, call, { state, options }) => [value, ++state.calls, options.label].join() }],
          },
        },
      });`,
    'node_modules/sealed/package.json': {
      name: 'sealed',
      version: '1.0.0',
      type: 'module',
      exports: './index.js',
    },
    'node_modules/sealed/index.js':
      "function inner() { return 'inner'; } export const outer = () => inner();",
  };

  it("reach a private function, with the probe's tracer and context", async () => {
    const { stdout, stderr, spans } = await runFiles(
      { 'app.mjs': "import { outer } from 'sealed'; console.log(outer());", ...files },
      { env: { PROBEWRIGHT_USE: './probe.mjs', PROBEWRIGHT_PROBES_SEALED_LABEL: 'set' } },
    );
    assert.deepEqual(
      [stdout, stderr, spans.map(({ name, scope }) => [name, scope])],
      ['inner,1,set\n', '', [['inner', 'probewright/sealed']]],
    );
  });

  it('follow the probe as an Instrumentation turns it off, on and closes it', async () => {
    const app = `import { Instrumentation } from 'probewright';
      import probe from './probe.mjs';
      const instrumentation = new Instrumentation([probe()]);
      await instrumentation.start();
      const { outer } = await import('sealed');
      const show = () => console.log(outer(), instrumentation.status()[1].id, instrumentation.status()[1].state);
      for (const enabled of [true, false, true]) show(instrumentation.configure({ probes: { sealed: { enabled } } }));
      show(await instrumentation.close());`;
    const { stdout, stderr } = await runFiles({ 'app.mjs': app, ...files }, { traced: false });
    assert.deepEqual(
      [stdout.split('\n'), stderr],
      [
        [
          'inner,1,plain sealed/inner attached',
          'inner sealed/inner disabled',
          'inner,2,plain sealed/inner attached',
          'inner sealed/inner closed',
          '',
        ],
        '',
      ],
    );
  });
});

describe('a configuration file whose folder is reached through a link', () => {
  it('finds the calls of a module that is named relative to it', async () => {
    const result = await runFiles(
      {
        'release/app.cjs': "require('./db.cjs').query();",
        'release/db.cjs': 'exports.query = () => {};',
        'release/otel.yml': `instrumentation: { db: ${rule("{ function-call: './db.cjs#query' }")} }`,
        current: linkTo('release'),
      },
      { env: { PROBEWRIGHT_CONFIG: 'current/otel.yml' } },
    );
    assert.deepEqual([result.stderr, lineage(result)], ['', ['query']]);
  });
});
