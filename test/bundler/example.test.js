// matrix/example.js builds this example with each bundler.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { ROOT } from '../support/project.js';
import { needsServers } from '../support/servers.js';
import { example, serveOnce } from './example.js';

describe('the bundled example', function () {
  this.timeout(240_000);
  needsServers('postgres', 'redis');

  it('gives its span tree under the loader', () => serveOnce(example(), 'src/server.js', true));

  it('is built in a clone by its own script', async () => {
    const { code, stderr } = await runApp(join(ROOT, 'examples/bundled/build.js'), { traced: false });
    assert.equal(code, 0, stderr);
    assert.match(stderr, /instrumented 1 place, by the rule "etags"/);
  });
});
