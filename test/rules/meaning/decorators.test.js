import assert from 'node:assert/strict';
import { parse } from '@babel/parser';
import { importSource } from '../../support/unit.js';

const { rewrite } = await importSource('src/rules/rewriter/rewrite.ts');

describe('a rewritten call in a decorator', () => {
  for (const decorator of ['@mark()', '@all.mark(1)', '@(mark())']) {
    it(`is still a standard decorator: ${decorator}`, () => {
      const source = `import * as all from 'marks';\nimport { mark } from 'marks';\n${decorator} class A { ${decorator} b() {} }`;
      const rules = [{ id: 'marks', pointcut: { kind: 'function-call', value: 'marks#mark' } }];
      const { code, sites } = rewrite({ path: '/app/a.ts', source, rules });
      assert.equal(sites.length, 2);
      parse(code, { sourceType: 'module', plugins: ['typescript', 'decorators'] });
    });
  }
});
