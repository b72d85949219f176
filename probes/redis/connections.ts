import { context } from '@opentelemetry/api';
import {
  createSlot,
  type DatabaseServer,
  type Followed,
  type RedisCommand,
  type RedisRequest,
  type RedisTracing,
} from 'probewright/probe';

export interface Client {
  /** From version 5, the app holds proxy objects for a client, and `_self` is the underlying client. */
  readonly _self?: Client;
  readonly options?: {
    readonly socket?: { readonly host?: string; readonly port?: number; readonly path?: string };
    readonly database?: number;
    readonly scripts?: Record<string, { readonly SHA1: string }>;
    readonly modules?: { readonly sentinel?: unknown };
    readonly credentialsProvider?: { readonly type: string };
  };
}

const DEFAULT_PORT = 6379;
const DATABASE_INDEX = /^\d{1,9}$/;

/**
 * The database index of each client's last `SELECT`. The client stores the index too, but in a private field
 * that the probe cannot read.
 */
const selectedDatabases = createSlot<string | undefined>();

export function resetSelectedDatabase(view: Client): void {
  selectedDatabases.set(view._self ?? view, undefined);
}

function describeServer(client: Client): DatabaseServer {
  const { socket, database = 0 } = client.options ?? {};
  const namespace = selectedDatabases.get(client) ?? String(database);
  if (socket?.path) return { host: socket.path, namespace };
  return { host: socket?.host ?? 'localhost', port: Number(socket?.port ?? DEFAULT_PORT), namespace };
}

/** Returns the name, in the client's `scripts` option, of the script that an `EVALSHA` command runs. */
function findScriptName({ options }: Client, command: RedisCommand | undefined): string | undefined {
  const scripts = options?.scripts;
  if (!scripts || (command?.[0] !== 'EVALSHA' && command?.[0] !== 'EVALSHA_RO')) return undefined;
  return Object.keys(scripts).find((name) => scripts[name]?.SHA1 === command[1]);
}

export const isCommand = (command: RedisCommand | undefined, name: string): boolean =>
  typeof command?.[0] === 'string' && command[0].length === name.length && command[0].toUpperCase() === name;

/** Starts the span for a command or batch, and tracks the database that a `SELECT` in it chooses. */
export function startCall(
  redis: RedisTracing,
  view: Client,
  commands: readonly RedisCommand[],
  batch?: RedisRequest['batch'],
): Followed | undefined {
  const client = view._self ?? view;
  // Create no span for the library's internal connections to Sentinel nodes. Also skip a command that is not
  // an array, which the library is about to reject.
  if (client.options?.modules?.sentinel || !commands.every(Array.isArray)) return undefined;
  const script = batch ? undefined : findScriptName(client, commands[0]);
  const call = redis.start({ commands, batch, script, server: describeServer(client) });

  const index = commands.findLast((command) => isCommand(command, 'SELECT'))?.[1];
  if (typeof index !== 'string' || !DATABASE_INDEX.test(index)) return call;
  // Record the new database without waiting for the reply to `SELECT`. The app may send further commands
  // before that reply arrives, and those commands already run in the new database.
  const previousIndex = selectedDatabases.get(client);
  selectedDatabases.set(client, index);
  return {
    context: call?.context ?? context.active(),
    settle(failed, outcome) {
      if (failed && !batch) selectedDatabases.set(client, previousIndex);
      call?.settle(failed, outcome);
    },
  };
}
