import { createSlot, type RedisCall, type RedisTracing } from 'probewright/probe';
import {
  argumentsOf,
  type Client,
  type Command,
  type Pipeline,
  requestOf,
  serverOf,
  whenEnded,
} from './library.js';

type Results = [error: unknown, reply: unknown][];

/** The connections on which a cluster subscribes, checks health and asks for its slots. */
const CLUSTER_HELPER = /^ioredis-cluster\(/;

/** Gives each of the app's calls one span, however often and by whichever way its commands are sent. */
export class Calls {
  readonly #redis: RedisTracing;
  /** `null` for a command that has been seen and has no span, or none any more. */
  readonly #ofCommand = createSlot<RedisCall | null>();
  /** For a pipeline that has been seen. An automatic one has a call at the position of each command. */
  readonly #ofPipeline = createSlot<(RedisCall | undefined)[]>();

  /** The calls that a client's last connection left unanswered, and that the client will not send again. */
  readonly #unanswered = createSlot<RedisCall[] | undefined>();

  constructor(redis: RedisTracing) {
    this.#redis = redis;
  }

  /** A command comes here again from a cluster to its node, from the offline queue, and after a reconnect. */
  sending(client: Client, command: Command, isPipelined: boolean): void {
    const known = this.#ofCommand.get(command);
    known?.setServer(serverOf(client));
    if (known !== undefined || isPipelined || CLUSTER_HELPER.test(client.options.connectionName ?? ''))
      return;
    const call = this.#redis.start(requestOf(client, command));
    this.#ofCommand.set(command, call ?? null);
    if (!call) return;
    whenEnded(command, (failed, outcome) => {
      this.#ofCommand.set(command, null);
      call.settle(failed, outcome);
    });
  }

  /** An automatic pipeline mixes the commands of many callers, so each has its own span. */
  queued(pipeline: Pipeline): void {
    const command = pipeline._queue.at(-1);
    if (!command || !isAutomatic(pipeline)) return;
    const calls = this.#ofPipeline.get(pipeline) ?? this.#watchAutomatic(pipeline);
    const call = this.#redis.start(requestOf(pipeline.redis, command));
    calls[pipeline._queue.length - 1] = call;
    this.#ofCommand.set(command, call ?? null);
  }

  executing(pipeline: Pipeline): void {
    if (this.#ofPipeline.get(pipeline)) return;
    this.#ofPipeline.set(pipeline, []);
    const queue = pipeline._queue;
    const isTransaction =
      queue[0]?.name === 'multi' && queue.findIndex(({ name }) => name === 'exec') === queue.length - 1;
    const call = this.#redis.start({
      commands: (isTransaction ? queue.slice(1, -1) : queue).map(argumentsOf),
      batch: isTransaction ? 'MULTI' : 'PIPELINE',
      server: serverOf(pipeline.redis),
    });
    if (!call) return;
    const last = queue.at(-1);
    if (last) this.#ofCommand.set(last, call);
    whenEnded(pipeline, (failed, outcome) =>
      call.settle(failed, failed ? outcome : repliesOf(queue, outcome as Results)),
    );
  }

  /**
   * Under `autoResendUnfulfilledCommands: false`, ioredis 4 and 5 forget the commands that a lost connection has left
   * unanswered. Later versions reject them as the client becomes ready, and that outcome comes first.
   */
  endForgotten(client: Client, event: unknown): void {
    if (client.options?.autoResendUnfulfilledCommands !== false) return;
    if (event === 'close') {
      const queue = client.prevCommandQueue?.toArray() ?? [];
      this.#unanswered.set(
        client,
        queue.flatMap(({ command }) => this.#ofCommand.get(command) ?? []),
      );
    } else if (event === 'ready' || event === 'end') {
      for (const call of this.#unanswered.get(client) ?? []) call.settle(true);
      this.#unanswered.set(client, undefined);
    }
  }

  // The commands' own ends would not do: a cluster may retry the whole pipeline, or refuse it.
  #watchAutomatic(pipeline: Pipeline): (RedisCall | undefined)[] {
    const calls: (RedisCall | undefined)[] = [];
    this.#ofPipeline.set(pipeline, calls);
    whenEnded(pipeline, (failed, outcome) => {
      for (const [at, call] of calls.entries()) {
        const error = failed ? outcome : (outcome as Results)[at]?.[0];
        call?.settle(Boolean(error), error);
      }
    });
    return calls;
  }
}

function isAutomatic(pipeline: Pipeline): boolean {
  for (const open of pipeline.redis._autoPipelines?.values() ?? []) if (open === pipeline) return true;
  return false;
}

/** The errors of a pipeline's commands, and the replies to its transactions. */
function repliesOf(queue: readonly Command[], results: Results): unknown[] {
  return results.flatMap((result, at) => result?.[0] ?? (queue[at]?.name === 'exec' ? result?.[1] : []));
}
