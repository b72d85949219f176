// Lets a test app change the agent's configuration while it runs, to turn a probe off and on. The agent loads
// this file through its `use` setting, and applies each configuration that the app passes to `configure`.
const { EventEmitter, on } = require('node:events');

const changes = new EventEmitter();

exports.configProvider = {
  initial: () => ({}),
  async *updates() {
    for await (const [config] of on(changes, 'change')) yield config;
  },
};

exports.configure = (config) => changes.emit('change', config);
