// Tells scripts/test-versions.js which packages to install beside the library version under test.
//
// Version 3 of the NATS client consists of several packages. Not every release includes all of them, so each
// is installed at its newest version up to `version`. `nats` (version 2) is a single package, and
// @nats-io/services installs its own core package and works with any connection, so neither needs more.
export default (name, version) =>
  name === 'nats' || name === '@nats-io/services'
    ? {}
    : Object.fromEntries(
        ['nats-core', 'transport-node', 'jetstream'].map((each) => [`@nats-io/${each}`, `>=3 <=${version}`]),
      );
