import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { defineProbe } from 'probewright/probe';

describe('defineProbe', () => {
  it('needs only an id, and shows the manifest on the factory', () => {
    assert.deepEqual(
      { ...defineProbe({ id: 'bare' }) },
      { id: 'bare', targets: [], options: {}, requires: [] },
    );
    const manifest = {
      id: 'full',
      description: 'All of it.',
      targets: [{ package: 'greeter', versions: '1', file: 'lib/a.js' }],
      options: { loud: { type: 'boolean', default: false, description: 'Shout.' } },
      requires: ['http'],
    };
    assert.deepEqual({ ...defineProbe({ ...manifest, attach() {} }) }, manifest);
  });

  for (const [definition, message] of [
    [undefined, /"id" must be lower-case words/],
    [{ id: 'My Probe' }, /not 'My Probe'/],
    [{ id: 'a', targets: ['greeter'] }, /"targets" of probe "a" must be a list of \{ package/],
    [{ id: 'a', requires: [{}] }, /"requires" of probe "a"/],
    [{ id: 'a', options: { enabled: { type: 'boolean' } } }, /declares "enabled", which every probe has/],
    [{ id: 'a', options: { size: { default: 1 } } }, /option "size" of probe "a" needs a "type"/],
  ]) {
    it(`refuses ${JSON.stringify(definition)}`, () => assert.throws(() => defineProbe(definition), message));
  }
});

describe('the built-in manifests', () => {
  it('put each probe of a library in a group, so that `probewright setup` can turn it off', () => {
    const manifests = createRequire(import.meta.url)('#dist/manifests');
    const ungrouped = manifests.filter(({ group }) => !group).map(({ id }) => id);
    assert.deepEqual(ungrouped.sort(), ['aws-lambda', 'console', 'directives', 'processes', 'runtime']);
  });
});
