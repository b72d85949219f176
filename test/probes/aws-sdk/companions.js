// Returns the AWS SDK clients that scripts/test-versions.js installs along with a given version of a Smithy
// package (`@smithy/core` or `@smithy/smithy-client`).
import semver from 'semver';

const PACKAGES = ['client-dynamodb', 'client-s3', 'client-sns', 'client-sqs', 'lib-dynamodb'];

/**
 * Returns the version or range of the AWS clients that accept this `version` of the Smithy package `name`.
 * Other clients would install a second copy of that package, and the tests would run against the wrong one.
 */
function releaseFor(name, version) {
  if (version.endsWith('.0.0')) return '3.723.0';
  return name === '@smithy/core' && semver.gte(version, '3.24.0') ? '^3' : '<=3.1045.0';
}

export default (name, version) =>
  Object.fromEntries(PACKAGES.map((each) => [`@aws-sdk/${each}`, releaseFor(name, version)]));
