// The same test apps run with ioredis and with node-redis, so they call the client through an adapter. This
// is the adapter for ioredis, and redis.cjs is the adapter for node-redis.
const { once } = require('node:events');
const Redis = require('ioredis');

const ready = async (client) => {
  await once(
    client.on('error', () => {}),
    'ready',
  );
  return client;
};
const batch = async (pipeline, commands) => {
  for (const [name, ...args] of commands) pipeline.call(name, ...args);
  return pipeline.exec();
};

exports.open = ({ host, port, path, user, password, db, reconnects, scripts = {} }) => {
  const retryStrategy = () => (reconnects ? 1 : null);
  const client = new Redis({ host, port, path, username: user || undefined, password, db, retryStrategy });
  for (const [name, lua] of Object.entries(scripts)) client.defineCommand(name, { lua, numberOfKeys: 1 });
  return ready(client);
};
exports.openCluster = (node) => ready(new Redis.Cluster([node]));
exports.openSentinel = (node, name) => ready(new Redis({ sentinels: [node], name, failoverDetector: true }));
exports.duplicate = (client) => ready(client.duplicate());
exports.close = (client) => client.disconnect();

exports.send = (client, ...command) => client.call(...command);
exports.pipeline = (client, commands) => batch(client.pipeline(), commands);
exports.multi = (client, commands) => batch(client.multi(), commands);
exports.subscribe = (client, channel, listener) => client.on('message', listener).subscribe(channel);
