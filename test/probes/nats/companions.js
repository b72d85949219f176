// The packages of version 3 are released together, but a release may leave some of them out.
// @nats-io/services installs its own core package and works with any connection.
export default (name, version) =>
  name === 'nats' || name === '@nats-io/services'
    ? {}
    : Object.fromEntries(
        ['nats-core', 'transport-node', 'jetstream'].map((each) => [`@nats-io/${each}`, `>=3 <=${version}`]),
      );
