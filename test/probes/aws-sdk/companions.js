import semver from 'semver';

const PACKAGES = ['client-dynamodb', 'client-s3', 'client-sns', 'client-sqs', 'lib-dynamodb'];

/** The release of the SDK whose clients take that version from the top of node_modules. */
function releaseFor(name, version) {
  const isCore = name === '@smithy/core';
  if (semver.major(version) === (isCore ? 2 : 3)) return '3.600.0';
  if (!isCore) return '<=3.1045.0';
  return semver.lt(version, '3.24.1') ? '<=3.1000.0' : semver.minor(version) === 24 ? '<=3.1046.0' : '^3';
}

export default (name, version) =>
  Object.fromEntries(PACKAGES.map((each) => [`@aws-sdk/${each}`, releaseFor(name, version)]));
