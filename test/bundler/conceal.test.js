// The concealed builds that must fail. matrix/conceal.js tests the ones that succeed, with each bundler.
import assert from 'node:assert/strict';
import { project } from '../support/project.js';
import { FILES, OPTIONS, SEED } from './concealed.js';
import { useBuilder } from './support.js';

describe('a concealed build', () => {
  const { build } = useBuilder('esbuild');
  const refused = (files, env, message) =>
    assert.rejects(build(project({ ...FILES, ...files }), OPTIONS, env), { stderr: message });

  it('fails with a short seed', () =>
    refused({}, { PROBEWRIGHT_CONCEAL_SEED: 'short' }, /has 5 characters; .* at least 16/));

  it('fails if the source holds the seed', () =>
    refused(
      { 'main.js': `console.log('${SEED.PROBEWRIGHT_CONCEAL_SEED}');` },
      SEED,
      /main\.js holds the value of/,
    ));

  it('fails if two names have one hash', () =>
    refused(
      { 'main.js': '//otel:span\nfunction fligr() {}\n//otel:span\nfunction fmhjq() {}' },
      SEED,
      /"fligr" and "fmhjq" both have the hash pw_\w{10}; rename one/,
    ));
});
