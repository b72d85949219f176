// The oldest supported Hono needs an adapter of the same period.
export default (_name, version) => ({ '@hono/node-server': version === '4.0.0' ? '1.8.2' : '^2' });
