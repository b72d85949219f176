import assert from 'node:assert/strict';
import { warnings } from '../support/run.js';
import { lineage, runFiles } from './support.js';

const CHARGE = '//otel:span\nfunction charge(amount) { return amount * 2; }\n';

describe('a traced function', () => {
  it('still runs if its span cannot be made active, and later calls are traced', async () => {
    const result = await runFiles({
      'app.cjs': `const { context, ROOT_CONTEXT } = require('@opentelemetry/api');
        ${CHARGE}
        const broken = Object.create(ROOT_CONTEXT, { setValue: { value() { throw new Error('broken'); } } });
        console.log(context.with(broken, () => charge(1)), charge(2));`,
    });
    assert.deepEqual([result.code, result.stdout, lineage(result)], [0, '2 4\n', ['charge', 'charge']]);
    assert.ok(result.spans.every(({ attributes }) => !attributes['probewright.unfinished']));
    assert.deepEqual(warnings(result), [
      'a call of charge could not be traced: broken; the app is unaffected',
    ]);
  });

  it('runs untraced, with a warning, in a file of over 16 MB', async () => {
    const result = await runFiles({ 'app.cjs': `${CHARGE}console.log(charge(1));${' '.repeat(2 ** 24)}` });
    assert.deepEqual([result.code, result.stdout, result.spans], [0, '2\n', []]);
    assert.match(
      warnings(result).join('\n'),
      /app\.cjs: no rule is applied to it, because it is over the limit of 16 MB/,
    );
  });
});
