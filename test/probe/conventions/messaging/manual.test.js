import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../../support/project.js';
import { run } from '../../../support/run.js';
import { only } from '../../../support/spans.js';
import { assertContinues } from './support.js';

const POSTBOX = `exports.Postbox = class {
  name = 'letters';
  post(letter) { setImmediate(() => this.deliver(letter)); }
  deliver(letter) { console.log(Object.keys(letter.headers).join()); }
};`;

describe('the page on queues', () => {
  it('has a probe that joins a producer and its consumer', async () => {
    const page = readFileSync(join(ROOT, 'docs/extending/conventions.md'), 'utf8');
    const { spans, stdout } = await run(({ Postbox }) => new Postbox().post(Object.freeze({})), {
      imports: { '{ Postbox }': 'postbox' },
      files: {
        'node_modules/postbox/package.json': { name: 'postbox', version: '1.0.0' },
        'node_modules/postbox/index.js': POSTBOX,
        'probe.mjs': /\/\/ postbox-probe\.js\n([\s\S]*?)```/.exec(page)[1],
        '.otel.yml': 'use: [./probe.mjs]',
      },
    });
    assert.equal(stdout, 'traceparent\n');
    assertContinues(only(spans, 'process letters'), only(spans, 'post letters'));
  });
});
