// Returns the packages that scripts/test-versions.js installs along with a given version of Hono. Hono 4.0.0,
// the oldest supported version, needs an equally old `@hono/node-server`.
export default (_name, version) => ({ '@hono/node-server': version === '4.0.0' ? '1.8.2' : '^2' });
