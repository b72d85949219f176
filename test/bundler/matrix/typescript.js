import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { project, withLibraries } from '../../support/project.js';
import { assertAttributes, only } from '../../support/spans.js';
import { outline } from '../support.js';

// Compiling this project changes its line numbers: the interface is removed, and the ES2016 target rewrites
// `async` functions with helpers. The spans must still report the lines of the TypeScript source.
const FILES = {
  ...withLibraries('tslib'),
  'tsconfig.json': {
    compilerOptions: {
      ...{ target: 'es2016', module: 'esnext', moduleResolution: 'bundler', rootDir: '.', types: [] },
      ...{ strict: true, skipLibCheck: true, removeComments: true, experimentalDecorators: true },
      // The default includes the DOM's declarations, which are slow to parse.
      lib: ['es2016'],
    },
  },
  'console.d.ts': 'declare const console: { log(text: string): void };',
  'main.ts': `import { sum, Till } from './till';
import './plain';
new Till().charge({ total: sum(1, 2) }).then((total) => console.log(total.toFixed(1)));`,
  'plain.ts': "console.log('plain');",
  'till.ts': `interface Order {
  total: number;
}

const audited = (): MethodDecorator => () => {};

export class Till {
  //otel:span tier:gold
  @audited()
  async charge(order: Order) {
    await null;
    return sum(order.total, 4);
  }
}

export const sum = (a: number, b: number) => a + b;`,
  '.otel.yml': 'instrumentation: { adding: { pointcut: { function: sum }, advice: [span: {}] } }',
};
const OPTIONS = { entries: ['main.ts'], format: 'cjs' };

/** Declares the tests of a project that uses the bundler's usual TypeScript plugin or loader. */
export function describeTypeScript({ bundler, build }) {
  describe('a TypeScript project in its usual set-up', () => {
    it('has the directives and the lines of its source', async () => {
      const folder = project(FILES);
      assert.deepEqual(await build(folder, OPTIONS), [
        "instrumented Node's own modules and fetch",
        'instrumented 1 place, by //otel:span',
        'instrumented 1 place, by the rule "adding"',
      ]);
      const { stdout, stderr, spans } = await runApp(join(folder, 'out/main.cjs'), { traced: false });
      assert.deepEqual(
        [stdout, stderr, outline(spans)],
        ['plain\n7.0\n', '', ['Till.charge', '  sum', 'sum']],
      );
      assertAttributes(only(spans, 'Till.charge'), {
        'code.file.path': 'till.ts',
        'code.line.number': 10,
        tier: 'gold',
      });
      assertAttributes(
        spans.find(({ name }) => name === 'sum'),
        { 'code.line.number': 16 },
      );
    });

    if (bundler !== 'webpack') return;

    it("still fails under ts-loader for a type error of the app's", async () => {
      const folder = project(FILES);
      const path = join(folder, 'main.ts');
      writeFileSync(path, readFileSync(path, 'utf8').replace('sum(1, 2)', "sum(1, '2')"));
      await assert.rejects(build(folder, OPTIONS), ({ stderr }) => {
        assert.deepEqual(stderr.match(/main\.ts\(\d+,\d+\)|TS\d+/g), ['main.ts(3,35)', 'TS2345']);
        return true;
      });
    });
  });
}
