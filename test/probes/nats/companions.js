// The packages of version 3 are released together, though not each of them every time.
// That of services brings its own core, and works on any connection.
export default (name, version) =>
  name === 'nats' || name === '@nats-io/services'
    ? {}
    : Object.fromEntries(
        ['nats-core', 'transport-node', 'jetstream'].map((each) => [`@nats-io/${each}`, `>=3 <=${version}`]),
      );
