// Runs the end-to-end tests that depend on Node's version on each supported line of it. Arguments go to Mocha
// in their place, so `test` runs everything. NODE_VERSIONS, a comma-separated list, replaces the versions.
import { mochaOn, NODE_VERSIONS, nodeBinary } from './node-binaries.js';

const END_TO_END = [
  'test/agent/@(compile-cache|register|require|neighbours|startup-snapshot|stderr).test.js',
  'test/bundler/single-executable.test.js',
  'test/hooks/*.test.js',
  'test/telemetry/exit/exit.test.js',
  'test/telemetry/delivery/thread-lifetime.test.js',
  'test/probes/express/routes.test.js',
  'test/probes/fastify/routes.test.js',
  'test/probes/undici/fetch.test.js',
  'test/probes/@(aws-lambda|http|http2|processes|runtime|sqlite-drivers)/basics.test.js',
  'test/rules/basics.test.js',
];
// A library's probe meets Node mostly through the hooks. So one line with synchronous hooks is enough for those.
const testsOn = (version) =>
  version.startsWith('24.') ? [...END_TO_END, 'test/**/basics.test.js'] : END_TO_END;
const asked = process.argv.slice(2);

const failed = (process.env.NODE_VERSIONS?.split(',') ?? NODE_VERSIONS).filter((version) => {
  const node = nodeBinary(version);
  console.log(`\nNode ${version}`);
  return !mochaOn(node, asked.length > 0 ? asked : testsOn(version));
});

if (failed.length > 0) {
  console.error(`The tests failed on Node ${failed.join(', ')}`);
  process.exitCode = 1;
}
