import type { DatabaseServer, RedisCommand, RedisRequest } from 'probewright/probe';

/** A command or a pipeline. ioredis completes it by calling `resolve` or `reject`. */
export interface Pending {
  resolve(result: unknown): unknown;
  reject(error: unknown): unknown;
}

export interface Command extends Pending {
  readonly name: string;
  readonly args: readonly unknown[];
}

/** A `Redis` or a `Cluster`. */
export interface Client {
  readonly isCluster?: boolean;
  readonly isPipeline?: undefined;
  readonly options: {
    readonly host?: string;
    readonly port?: number;
    readonly path?: string;
    readonly db?: number;
    readonly connectionName?: string;
    readonly autoResendUnfulfilledCommands?: boolean;
    readonly sentinels?: unknown;
    readonly Connector?: unknown;
  };
  readonly condition?: { readonly select?: number } | null;
  readonly stream?: { readonly remoteAddress?: string; readonly remotePort?: number };
  readonly scriptsSet: Record<string, { readonly sha: string }>;
  /** The commands that had no reply when the connection closed. */
  readonly prevCommandQueue?: { toArray(): { readonly command: Command }[] } | null;
  /** The auto-pipelines (`enableAutoPipelining`) that are still collecting commands. */
  readonly _autoPipelines?: Map<string, Pipeline>;
}

export interface Pipeline extends Pending {
  readonly isPipeline: true;
  readonly redis: Client;
  readonly _queue: readonly Command[];
  /** How many MULTI commands still lack their EXEC. */
  readonly _transactions: number;
}

export function describeServer({ isCluster, options, condition, stream }: Client): DatabaseServer {
  // The server is not known yet, because a cluster chooses the node only when it sends the command.
  if (isCluster) return {};
  const namespace = String(condition?.select ?? options.db ?? 0);
  if (options.sentinels || options.Connector) {
    return { host: stream?.remoteAddress, port: stream?.remotePort, namespace };
  }
  return options.path
    ? { host: options.path, namespace }
    : { host: options.host, port: options.port, namespace };
}

export const toRedisCommand = ({ name, args }: Command): RedisCommand => [name, ...args];

export function describeRequest(client: Client, command: Command): RedisRequest {
  const { scriptsSet: scripts } = client;
  const script =
    command.name === 'evalsha'
      ? Object.keys(scripts).find((name) => scripts[name]?.sha === command.args[0])
      : undefined;
  return { commands: [toRedisCommand(command)], script, server: describeServer(client) };
}

/**
 * Calls `onEnded` when a command or pipeline completes, by wrapping its `resolve` and `reject`. Calling
 * `then` on its promise instead would mark a rejection as handled, and hide it from `unhandledRejection`.
 */
export function whenEnded(pending: Pending, onEnded: (failed: boolean, outcome: unknown) => void): void {
  const { resolve, reject } = pending;
  function end(failed: boolean, outcome: unknown): void {
    // Remove the wrappers, because they reference the span through `onEnded`. ioredis commands end up in V8's
    // old generation, which only a full garbage collection frees. Until then, a finished command would keep
    // its span in memory.
    if (pending.resolve === onResolve) pending.resolve = resolve;
    if (pending.reject === onReject) pending.reject = reject;
    onEnded(failed, outcome);
  }
  const onResolve: Pending['resolve'] = (result) => {
    // Call the original `resolve` before `end`. If ioredis cannot convert the reply, `resolve` calls
    // `reject`, and that failure must be reported first, because the first outcome ends the span.
    const returned = resolve.call(pending, result);
    end(false, result);
    return returned;
  };
  const onReject: Pending['reject'] = (error) => {
    end(true, error);
    return reject.call(pending, error);
  };
  pending.resolve = onResolve;
  pending.reject = onReject;
}
