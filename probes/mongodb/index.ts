import { around, defineProbe, follow, MongoTracing, mongoErrors, mongoOptions } from 'probewright/probe';
import { Execution } from './execution.js';
import type { Client, CommandArguments, Operation, Server } from './library.js';

const OPERATIONS = 'lib/operations/execute_operation.js';
const SERVER = 'lib/sdam/server.js';
const CONNECTION = 'lib/cmap/connection.js';

// The driver's command events would not do. They must be turned on for each client, which the app would notice,
// and they tell neither of a wait nor of a server that cannot be reached.
export default defineProbe({
  id: 'mongodb',
  group: 'databases',
  description: 'Commands, cursors and transactions of the MongoDB driver.',
  targets: [OPERATIONS, SERVER, CONNECTION].map((file) => ({ package: 'mongodb', versions: '>=5 <8', file })),
  options: mongoOptions,
  errors: { ...mongoErrors, packages: ['bson', 'mongodb-connection-string-url'] },

  load: (probe) => new MongoTracing(probe),

  attach({ exports, file, wrap }, { state: mongo }) {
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
        // The newest versions pass the operation, and build its command once they have a connection.
        if (args.length > 2) execution?.send(args);
      };
      wrap(exports.Server.prototype, 'command', around({ before }));
    } else {
      const before = (_: unknown, args: CommandArguments) => Execution.active()?.send(args);
      wrap(exports.Connection.prototype, 'command', around({ before }));
    }
  },
});
