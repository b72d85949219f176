// Returns the AWS SDK clients that scripts/test-versions.js installs along with a given version of a Smithy
// package (`@smithy/core` or `@smithy/smithy-client`).
import semver from 'semver';

const PACKAGES = ['client-dynamodb', 'client-s3', 'client-sns', 'client-sqs', 'lib-dynamodb'];

/**
 * Returns the SDK version or range whose clients accept this `version` of `name`, and so install no other
 * copy.
 */
function releaseFor(name, version) {
  if (version.endsWith('.0.0')) return '3.723.0';
  return name === '@smithy/core' && semver.gte(version, '3.24.0') ? '^3' : '<=3.1045.0';
}

export default (name, version) =>
  Object.fromEntries(PACKAGES.map((each) => [`@aws-sdk/${each}`, releaseFor(name, version)]));
