import nestCompanions from '../nestjs/companions.js';

export default (name, version) => {
  const client = { 'socket.io-client': '^4' };
  if (name !== '@nestjs/websockets') return client;
  const { '@nestjs/platform-fastify': range, ...nest } = nestCompanions(name, version);
  return { ...client, ...nest, '@nestjs/core': range, '@nestjs/platform-socket.io': range };
};
