import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../../support/project.js';
import { run } from '../../../support/run.js';
import { assertAttributes, names } from '../../../support/spans.js';

const LIBRARY = `exports.Client = class extends require('node:events') {
  host = 'cache'; port = 6380; db = 4;
  async connect() { await this.send(['HELLO']); this.emit('ready'); }
  async send() { return 'OK'; }
};`;

describe('the probe in the Redis manual', () => {
  it("traces the app's commands, and not the client's", async () => {
    const [, probe] = /## Redis clients\n.*?```js\n(.*?)```/s.exec(
      readFileSync(join(ROOT, 'docs/extending/conventions.md'), 'utf8'),
    );
    const files = {
      '.otel.yml': 'use: [./probe.mjs]',
      'probe.mjs': probe,
      'node_modules/tiny-redis/package.json': { name: 'tiny-redis', version: '1.0.0' },
      'node_modules/tiny-redis/index.js': LIBRARY,
    };
    const app = async ({ tiny }) => {
      const client = new tiny.Client();
      await client.on('ready', () => client.send(['SET', 'key', 'value'])).connect();
    };
    const { spans } = await run(app, { files, imports: { tiny: 'tiny-redis' } });
    assert.deepEqual(names(spans), ['SET']);
    assertAttributes(spans[0], { 'db.query.text': 'SET key ?', 'db.namespace': '4', 'server.port': 6380 });
  });
});
