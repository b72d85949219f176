const { ClientError } = require('../errors');

async function lookUp(user) {
  if (!user) throw new ClientError(401, 'Sign in first');
  return (await fetch(`${process.env.PARTNER_URL}/users/${user}`)).json();
}

exports.plugin = {
  name: 'auth',
  register(server) {
    server.auth.scheme('header', (_server, { validate }) => ({
      authenticate: async (request, h) =>
        h.authenticated({ credentials: await validate(request.headers['x-user']) }),
    }));
    server.auth.strategy('user', 'header', { validate: lookUp });
    server.decorate('toolkit', 'success', function (data, code = 200) {
      return this.response({ status: 'success', data }).code(code);
    });
  },
};
