// The Redis tests run the same apps with node-redis and with ioredis. This file implements the apps' client
// functions with node-redis, and ioredis.cjs implements them with ioredis.
const { createClient, createCluster, createSentinel, defineScript } = require('@redis/client');

const ready = async (client) => {
  await client.on('error', () => {}).connect();
  return client;
};
const batch = (client, commands) => {
  const multi = client.multi();
  for (const command of commands) multi.addCommand(command);
  return multi;
};
const script = (SCRIPT) =>
  defineScript({
    SCRIPT,
    NUMBER_OF_KEYS: 1,
    transformArguments: (...args) => args,
    parseCommand: (parser, ...args) => parser.push(...args),
  });

exports.open = ({ host, port, path, user, password, db, reconnects, scripts = {} }) =>
  ready(
    createClient({
      socket: { ...(path ? { path } : { host, port }), reconnectStrategy: () => (reconnects ? 1 : false) },
      username: user || undefined,
      password,
      database: db,
      scripts: Object.fromEntries(Object.entries(scripts).map(([name, lua]) => [name, script(lua)])),
    }),
  );
exports.openCluster = (socket) => ready(createCluster({ rootNodes: [{ socket }] }));
exports.openSentinel = (node, name) => ready(createSentinel({ name, sentinelRootNodes: [node] }));
exports.duplicate = (client) => ready(client.duplicate());
exports.close = (client) =>
  client.isOpen !== false && (client.destroy ? client.destroy() : client.disconnect());

exports.send = (client, ...command) => client.sendCommand(command);
exports.pipeline = (client, commands) => batch(client, commands).execAsPipeline();
exports.multi = (client, commands) => batch(client, commands).exec();
exports.subscribe = (client, channel, listener) => client.subscribe(channel, listener);
