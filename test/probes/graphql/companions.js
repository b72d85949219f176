// Tells `npm run test:versions` which other packages to install with the version under test. The two packages
// below are dependencies of graphql-yoga, so each is tested with a Yoga release of the same period. The
// numbers are their first major versions that go with Yoga 6. Yoga may still install its own copy of either.
const FIRST_OF_YOGA_6 = { '@graphql-tools/executor': 4, '@envelop/core': 6 };

export default (name, version) => {
  if (name === 'graphql') return {};
  return Number.parseInt(version, 10) >= FIRST_OF_YOGA_6[name]
    ? { graphql: '^17', 'graphql-yoga': '^6' }
    : { graphql: '^16', 'graphql-yoga': /^[15]\.0\.0$/.test(version) ? '5.0.0' : '^5' };
};
