import { createSlot, type RedisCall, type RedisTracing } from 'probewright/probe';
import {
  type Client,
  type Command,
  describeRequest,
  describeServer,
  type Pipeline,
  toRedisCommand,
  whenEnded,
} from './library.js';

type Results = [error: unknown, reply: unknown][];

/**
 * Matches the names of a cluster's internal connections, used for subscribing, health checks and slot
 * discovery.
 */
const CLUSTER_HELPER = /^ioredis-cluster\(/;

/**
 * Gives each command or pipeline of the app exactly one span, however often ioredis resends or reroutes it.
 *
 * In this file, a "call" is a `RedisCall`, the object that holds and ends such a span. An "auto-pipeline" is
 * a pipeline that ioredis creates itself under `enableAutoPipelining`, whereas the app creates an "explicit"
 * pipeline.
 */
export class Calls {
  readonly #redis: RedisTracing;
  /**
   * The call of each command. `null` marks a command that must get no new span if it is sent again, because
   * the command is not traced or its span has ended.
   */
  readonly #byCommand = createSlot<RedisCall | null>();
  /**
   * Has an entry for each pipeline that is already traced. For an auto-pipeline, the array holds the call of
   * each command, in queue order. For an explicit pipeline, the array is empty.
   */
  readonly #byPipeline = createSlot<(RedisCall | undefined)[]>();

  /** For each client, the calls that were still waiting for a reply when its connection closed. */
  readonly #unanswered = createSlot<RedisCall[] | undefined>();

  constructor(redis: RedisTracing) {
    this.#redis = redis;
  }

  /**
   * Starts a command's span, unless it has one. A command passes through `sendCommand` again when a cluster
   * forwards it to a node, when the offline queue is flushed, and after a reconnect.
   */
  onSendCommand(client: Client, command: Command, isPipelined: boolean): void {
    const known = this.#byCommand.get(command);
    known?.setServer(describeServer(client));
    if (known !== undefined || isPipelined || CLUSTER_HELPER.test(client.options.connectionName ?? '')) {
      return;
    }
    const call = this.#redis.start(describeRequest(client, command));
    this.#byCommand.set(command, call ?? null);
    if (!call) return;
    whenEnded(command, (failed, outcome) => {
      this.#byCommand.set(command, null);
      call.settle(failed, outcome);
    });
  }

  /**
   * Starts a span for the command that was just queued, if `pipeline` is an auto-pipeline. Such a pipeline
   * mixes the commands of unrelated callers, so each command gets a span and the pipeline gets none.
   */
  onCommandQueued(pipeline: Pipeline): void {
    const command = pipeline._queue.at(-1);
    if (!command || !isAutoPipeline(pipeline)) return;
    const calls = this.#byPipeline.get(pipeline) ?? this.#watchAutoPipeline(pipeline);
    const call = this.#redis.start(describeRequest(pipeline.redis, command));
    calls[pipeline._queue.length - 1] = call;
    this.#byCommand.set(command, call ?? null);
  }

  /** Starts one span for an explicit pipeline or transaction. */
  onPipelineExec(pipeline: Pipeline): void {
    if (this.#byPipeline.get(pipeline)) return;
    this.#byPipeline.set(pipeline, []);
    const queue = pipeline._queue;
    const isTransaction =
      queue[0]?.name === 'multi' && queue.findIndex(({ name }) => name === 'exec') === queue.length - 1;
    const call = this.#redis.start({
      commands: (isTransaction ? queue.slice(1, -1) : queue).map(toRedisCommand),
      batch: isTransaction ? 'MULTI' : 'PIPELINE',
      server: describeServer(pipeline.redis),
    });
    if (!call) return;
    // A cluster chooses the node only when it sends the commands. Register the pipeline's call under the last
    // command, so that `onSendCommand` finds the call and records that node on the span.
    const last = queue.at(-1);
    if (last) this.#byCommand.set(last, call);
    whenEnded(pipeline, (failed, outcome) =>
      call.settle(failed, failed ? outcome : collectReplies(queue, outcome as Results)),
    );
  }

  /**
   * With `autoResendUnfulfilledCommands: false`, ioredis 4 and 5 never settle the commands that had no reply
   * when the connection was lost. This method records those commands on the client's `close` event, and ends
   * their spans as failed on `ready` or `end`. Later versions of ioredis reject the commands before `ready`,
   * which ends the spans with the error from ioredis.
   */
  endDroppedCommands(client: Client, event: unknown): void {
    if (client.options?.autoResendUnfulfilledCommands !== false) return;
    if (event === 'close') {
      const queue = client.prevCommandQueue?.toArray() ?? [];
      this.#unanswered.set(
        client,
        queue.flatMap(({ command }) => this.#byCommand.get(command) ?? []),
      );
    } else if (event === 'ready' || event === 'end') {
      for (const call of this.#unanswered.get(client) ?? []) call.settle(true);
      this.#unanswered.set(client, undefined);
    }
  }

  // Returns an array for the calls of an auto-pipeline's commands, and ends those calls when the whole
  // pipeline ends. A command's own result is not final, because a cluster may retry or reject the pipeline as
  // a whole.
  #watchAutoPipeline(pipeline: Pipeline): (RedisCall | undefined)[] {
    const calls: (RedisCall | undefined)[] = [];
    this.#byPipeline.set(pipeline, calls);
    whenEnded(pipeline, (failed, outcome) => {
      for (const [index, call] of calls.entries()) {
        const error = failed ? outcome : (outcome as Results)[index]?.[0];
        call?.settle(Boolean(error), error);
      }
    });
    return calls;
  }
}

function isAutoPipeline(pipeline: Pipeline): boolean {
  for (const open of pipeline.redis._autoPipelines?.values() ?? []) if (open === pipeline) return true;
  return false;
}

/**
 * Returns the values in a pipeline's results that may be errors: the error of each failed command, and the
 * replies that each EXEC returned for its transaction.
 */
function collectReplies(queue: readonly Command[], results: Results): unknown[] {
  return results.flatMap(
    (result, index) => result?.[0] ?? (queue[index]?.name === 'exec' ? result?.[1] : []),
  );
}
