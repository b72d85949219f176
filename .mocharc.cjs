const { availableParallelism } = require('node:os');

// With NODE_EXTRA_CA_CERTS set, Node 20 parses all root certificates at start-up, which doubles the start-up
// time of each of the thousands of test apps. The apps talk only to loopback, so the variable is moved out of
// their way. `registryEnv` in scripts/node-binaries.js restores it for npm and Yarn.
if (process.env.NODE_EXTRA_CA_CERTS) {
  process.env.TEST_REGISTRY_CA_CERTS = process.env.NODE_EXTRA_CA_CERTS;
  delete process.env.NODE_EXTRA_CA_CERTS;
}

module.exports = {
  recursive: true,
  reporter: 'scripts/reporter.cjs',
  extension: ['.test.js'],
  timeout: 40_000,
  slow: 5000,
  parallel: true,
  // More jobs than cores, because tests spend part of their time waiting for servers and timers.
  jobs: Math.min(availableParallelism() + 2, 8),
};
