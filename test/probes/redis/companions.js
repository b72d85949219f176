// Returns the version of `redis` that scripts/test-versions.js installs along with a given version of
// `@redis/client`. `redis` 4.x depends on `@redis/client` 1.x. From version 5, the two have the same number.
export default (_name, version) => ({
  redis: version.startsWith('1.5.') ? '4.6.0' : version.startsWith('1.') ? '4.7.1' : version,
});
