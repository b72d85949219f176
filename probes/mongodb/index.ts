// Wraps three layers of the driver: `executeOperation` for the start and end of an operation,
// `Server.command` for the selected server, and `Connection.command` for the command document. It also
// wraps `ConnectionPool.checkOut`, for the wait for a connection.
//
// The driver's command monitoring events are not used. The probe would have to enable them on each client,
// and the app could notice that change. The events also miss the time spent waiting for a connection, and are
// not emitted if the server is unreachable.
import { around, defineProbe, follow, MongoTracing, mongoErrors, mongoOptions } from 'probewright/probe';
import { Execution } from './execution.js';
import type { Client, CommandArguments, Operation, Server } from './library.js';
import { createPoolTracing } from './pool.js';

const OPERATIONS = 'lib/operations/execute_operation.js';
const SERVER = 'lib/sdam/server.js';
const CONNECTION = 'lib/cmap/connection.js';
const POOL = 'lib/cmap/connection_pool.js';
const FILES = [OPERATIONS, SERVER, CONNECTION, POOL];

/** Traces the commands of the `mongodb` driver, with a client span and a duration metric for each. */
export default defineProbe({
  id: 'mongodb',
  group: 'databases',
  description: "Traces the MongoDB driver's commands, cursors and transactions.",
  targets: FILES.map((file) => ({ package: 'mongodb', versions: '>=5 <8', file })),
  options: mongoOptions,
  errors: { ...mongoErrors, packages: ['bson', 'mongodb-connection-string-url'] },

  load: (probe) => ({ mongo: new MongoTracing(probe), pools: createPoolTracing(probe) }),

  attach({ exports, file, wrap }, { state: { mongo, pools } }) {
    if (file === OPERATIONS) {
      const execute = follow<unknown, [Client, Operation]>({
        callback: true,
        start: (_, [client, operation]) => new Execution(mongo, client, operation),
      });
      wrap(exports, 'executeOperation', execute);
    } else if (file === SERVER) {
      const before = (server: Server, args: CommandArguments) => {
        const execution = Execution.active();
        execution?.select(server);
        // Older drivers call `Server.command(ns, command, options)`, so the command is known here. The newest
        // drivers pass only two arguments, and build the command once they have a connection. For those
        // drivers, the `Connection.command` wrapper below reports the command.
        if (args.length > 2) execution?.send(args);
      };
      wrap(exports.Server.prototype, 'command', around({ before }));
    } else if (file === POOL) {
      const checkOut = pools.traced({ pool: (pool) => pool, parent: () => Execution.active()?.beginWait() });
      wrap(exports.ConnectionPool.prototype, 'checkOut', checkOut);
    } else {
      const before = (_: unknown, args: CommandArguments) => Execution.active()?.send(args);
      wrap(exports.Connection.prototype, 'command', around({ before }));
    }
  },
});
