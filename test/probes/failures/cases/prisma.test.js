import { withLibraries } from '../../../support/project.js';
import { needsServers, serverOf } from '../../../support/servers.js';
import { generateClients } from '../../prisma/generate.js';
import { describeFailures } from '../suite.js';

function driver({ PrismaPg, load, input: { server, clients } }) {
  const { user, password, database } = server;
  const echo = (db, value) => db.$queryRaw`SELECT ${value}::text AS parameter`;
  return {
    async connect({ host, port, ...options }) {
      const { PrismaClient } = await load(typeof require === 'undefined' ? clients.esm : clients.cjs);
      const config = { host, port, user, password, database, max: 1, ...options };
      return new PrismaClient({ adapter: new PrismaPg(config), errorFormat: 'minimal' });
    },
    close: (db) => db.$disconnect(),
    call: echo,
    callRejected: (db, value) => db.$queryRaw`SELECT ${value}::integer`,
    // A query is lazy, and one that nobody awaits is never sent.
    abandon: (db, value) => void echo(db, value),
    scenarios: {
      async hang({ proxy, connect, canary }) {
        const db = await connect({ query_timeout: 100 });
        proxy.hang();
        return echo(db, canary);
      },
      'invalid arguments': ({ client, canary }) => client.user.findMany({ where: { [canary]: canary } }),
      transaction: ({ client, canary }) =>
        client.$transaction((tx) => tx.$queryRaw`SELECT ${canary}::integer`),
    },
  };
}

let clients;

describeFailures({
  probe: 'prisma',
  libraries: ['@prisma/client'],
  imports: { '{ PrismaPg }': '@prisma/adapter-pg' },
  server() {
    needsServers('postgres');
    return serverOf('postgres');
  },
  options() {
    clients ??= generateClients();
    return { files: withLibraries('@prisma/adapter-pg'), input: { clients } };
  },
  driver,
  expect: {
    success: ['unset'],
    refuse: ['error'],
    hang: ['error'],
    drop: ['error'],
    rejected: ['error P2010'],
    abandon: [],
    disabled: ['unset'],
    'invalid arguments': { spans: ['error PrismaClientValidationError'], fails: true, quotesCanary: true },
    transaction: { spans: ['error P2010', 'error P2010'], fails: true, quotesCanary: true },
  },
  notApplicable: { abort: 'Prisma takes no AbortSignal' },
});
