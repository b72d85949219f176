import { describeRuntime } from './cases.js';
import { fakeRuntime } from './platform.js';

for (const version of [3, 4]) {
  describe(`a Lambda handler, under a fake of version ${version} of the runtime`, () =>
    describeRuntime(fakeRuntime(version)));
}
