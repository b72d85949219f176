// Lets the app turn a probe off and on while it runs. The agent loads this file as a `use` module.
const { EventEmitter, on } = require('node:events');

const changes = new EventEmitter();

exports.configProvider = {
  initial: () => ({}),
  async *updates() {
    for await (const [config] of on(changes, 'change')) yield config;
  },
};

exports.configure = (config) => changes.emit('change', config);
