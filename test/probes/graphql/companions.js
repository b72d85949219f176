// Tells `npm run test:versions` which other packages to install with the version under test.

// graphql-yoga depends on `@graphql-tools/executor` and `@envelop/core`, so each is tested with a matching
// Yoga release. This object gives the first major version of each that is tested with Yoga 6 instead of 5.
// Yoga may still install its own copy of either package.
const FIRST_OF_YOGA_6 = { '@graphql-tools/executor': 4, '@envelop/core': 6 };

export default (name, version) => {
  if (name === 'graphql') return {};
  return Number.parseInt(version, 10) >= FIRST_OF_YOGA_6[name]
    ? { graphql: '^17', 'graphql-yoga': '^6' }
    : { graphql: '^16', 'graphql-yoga': /^[15]\.0\.0$/.test(version) ? '5.0.0' : '^5' };
};
