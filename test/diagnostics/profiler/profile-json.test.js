import assert from 'node:assert/strict';
import fc from 'fast-check';
import { captureStderr } from '../../support/stderr.js';
import { importSource } from '../../support/unit.js';

const { parseProfileJson } = await importSource('src/diagnostics/profiler/profile-json.ts');

/** Writes a profile as V8 does, without escaping. The frame is in nodes with each kind of ending. */
function toV8Json(functionName, url) {
  const frame = `{"functionName":"${functionName}","lineNumber":-1,"columnNumber":4,"scriptId":7,"url":"${url}"}`;
  const nodes = [',"children":[2]', '', ''].map((rest, id) => `{"id":${id},"callFrame":${frame}${rest}}`);
  return `{"nodes":[${nodes}],"startTime":1,"endTime":2,"samples":[],"timeDeltas":[]}`;
}

describe('the JSON of v8.startCpuProfile', () => {
  const stderr = captureStderr();

  it('is parsed although its names and URLs are not escaped', () => {
    const text = fc.string({ unit: fc.constantFrom('\\', '"', '\n', '\0', '$&', 'n', 'é', '}', ',') });
    const isPreserved = (functionName, url) => {
      const { nodes } = parseProfileJson(toV8Json(functionName, url));
      const callFrame = { functionName, lineNumber: -1, columnNumber: 4, scriptId: 7, url };
      assert.deepEqual(
        nodes.map((node) => node.callFrame),
        [callFrame, callFrame, callFrame],
      );
    };
    const examples = [['RegExp: \\d\\.x"', 'C:\\new\\test.js']];
    fc.assert(fc.property(text, text, isPreserved), { seed: 24, examples });
    assert.deepEqual(stderr.warnings(), []);
  });

  it('is dropped, with a warning that does not quote it, if a URL imitates the end of its field', () => {
    assert.equal(parseProfileJson(toV8Json('work', 'data:,f({a:"secret"},"b":)')), undefined);
    assert.deepEqual(stderr.warnings(), [
      'some CPU samples are lost, because V8 returned a profile that is not valid JSON; report this',
    ]);
  });
});
