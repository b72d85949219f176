// Tells scripts/test-versions.js which packages to install beside the library version under test.
//
// Version 3 of the NATS client consists of several packages. Some of them skip version numbers, so each is
// installed at its newest version up to `version`.
//
// `nats` (version 2) needs no other package. Neither does @nats-io/services, which installs its own copy of
// @nats-io/nats-core and works with a connection of any version.
export default (name, version) =>
  name === 'nats' || name === '@nats-io/services'
    ? {}
    : Object.fromEntries(
        ['nats-core', 'transport-node', 'jetstream'].map((each) => [`@nats-io/${each}`, `>=3 <=${version}`]),
      );
