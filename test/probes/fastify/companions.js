export default (name, version) =>
  name === '@fastify/middie' ? { fastify: version.startsWith('8.') ? '^4' : '^5' } : {};
