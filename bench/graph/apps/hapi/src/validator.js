const { ClientError } = require('./errors');

const isName = (value) => typeof value === 'string' && value !== '';

module.exports = {
  album(payload) {
    if (!isName(payload.name)) throw new ClientError(400, 'An album needs a name');
  },
};
