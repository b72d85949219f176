import type { ReceivedFrame, ReceivedProfile, ReceivedSample } from '../otlp-profiles.js';
import { type Folders, getCodeOwner, shortenPath } from '../paths.js';
import { getProcessKey } from '../span-rows.js';
import type {
  Frame,
  ProfileData,
  ProfiledProcess,
  SampleContext,
  SampleGroup,
  Stack,
} from './profile-data.js';

/** Each limit is a number of entries. Together they bound the store's memory and its size in the report. */
const LIMITS = {
  processes: 2000,
  frames: 30_000,
  stacks: 300_000,
  /** Beyond this many sample groups, new samples lose their span, so that more of them share a group. */
  linkedGroups: 100_000,
  groups: 150_000,
};
/** The most characters of a function's name, a path or a route. */
const MAX_TEXT_LENGTH = 200;

/** A list of distinct values, each with a key. */
class Table<Value> {
  readonly values: Value[] = [];
  readonly #indexes = new Map<string | number, number>();
  readonly #limit: number;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** Returns the index for `key`, adding `value` if the key is new, or `undefined` if the list is full. */
  intern(key: string | number, value: Value): number | undefined {
    let index = this.#indexes.get(key);
    if (index === undefined && this.values.length < this.#limit) {
      index = this.values.push(value) - 1;
      this.#indexes.set(key, index);
    }
    return index;
  }
}

/** Merges the profiles of a run. */
export class ProfileStore {
  readonly #folders: Folders;
  readonly #limits: typeof LIMITS;
  readonly #processes: Table<ProfiledProcess>;
  readonly #frames: Table<Frame>;
  readonly #stacks: Table<Stack>;
  readonly #contexts: Table<SampleContext>;
  readonly #groups: Table<SampleGroup>;
  /** Caches each frame's index, because the samples of one export request share their frame objects. */
  readonly #frameIndexes = new WeakMap<ReceivedFrame, number | undefined>();
  #unlinked = 0;
  #dropped = 0;

  constructor(folders: Folders, limits = LIMITS) {
    this.#folders = folders;
    this.#limits = limits;
    this.#processes = new Table(limits.processes);
    this.#frames = new Table(limits.frames);
    this.#stacks = new Table(limits.stacks);
    this.#contexts = new Table(limits.groups);
    this.#groups = new Table(limits.groups);
  }

  add(profile: ReceivedProfile): void {
    const { resource, startTime, duration, sampleInterval } = profile;
    const key = toText(getProcessKey(profile));
    const index = this.#processes.intern(key, {
      key,
      service: toText(resource['service.name'] ?? ''),
      pid: toText(resource['process.pid'] ?? ''),
      start: startTime,
      end: startTime,
    });
    for (const sample of profile.samples) {
      if (sample.count === 0) continue;
      const group = index === undefined ? undefined : this.#findGroup(index, sample);
      if (!group) {
        this.#dropped += sample.count;
        continue;
      }
      group[2] += sample.count;
      group[3] += sample.count * sampleInterval;
    }
    const process = this.#processes.values[index ?? -1];
    // Once samples are lost or unlinked, a span without samples may still have used the CPU. Stop extending
    // the period, so that findings do not take such a span to be waiting.
    if (!process || this.#unlinked + this.#dropped > 0) return;
    process.start = Math.min(process.start, startTime);
    process.end = Math.max(process.end, startTime + duration);
  }

  /** Returns `undefined` if there are no samples. */
  toData(): ProfileData | undefined {
    if (this.#groups.values.length === 0) return undefined;
    return {
      processes: this.#processes.values,
      frames: this.#frames.values,
      stacks: this.#stacks.values,
      contexts: this.#contexts.values,
      samples: this.#groups.values.map(([context, stack, count, cpuMs]) => [
        context,
        stack,
        count,
        Number(cpuMs.toFixed(2)),
      ]),
      unlinked: this.#unlinked,
      dropped: this.#dropped,
    };
  }

  #findGroup(process: number, sample: ReceivedSample): SampleGroup | undefined {
    const stack = this.#internStack(sample.stack);
    if (stack === undefined) return undefined;
    const name = sample.attributes['probewright.root_span.name'];
    const route = name === undefined ? undefined : toText(name);
    const keepsSpan = this.#groups.values.length < this.#limits.linkedGroups;
    const { traceId, spanId } = keepsSpan ? sample : {};
    const context = this.#contexts.intern(`${process} ${traceId} ${spanId} ${route}`, {
      process,
      route,
      traceId,
      spanId,
    });
    if (context === undefined) return undefined;
    const group =
      this.#groups.values[this.#groups.intern(`${context} ${stack}`, [context, stack, 0, 0]) ?? -1];
    if (group && spanId !== sample.spanId) this.#unlinked += sample.count;
    return group;
  }

  #internStack(frames: readonly ReceivedFrame[]): number | undefined {
    let stack: number | undefined;
    for (const received of frames.toReversed()) {
      if (!this.#frameIndexes.has(received)) this.#frameIndexes.set(received, this.#internFrame(received));
      const frame = this.#frameIndexes.get(received);
      if (frame === undefined) return undefined;
      const caller = stack ?? -1;
      stack = this.#stacks.intern(caller * this.#limits.frames + frame, [frame, caller]);
      if (stack === undefined) return undefined;
    }
    return stack;
  }

  #internFrame({ functionName, file: fullPath, line, column }: ReceivedFrame): number | undefined {
    const path = shortenPath(fullPath, this.#folders);
    // Keep the end of a long path, which has the file's name.
    const file = path.length > MAX_TEXT_LENGTH ? `…${path.slice(-MAX_TEXT_LENGTH)}` : path;
    const name = toText(functionName) || '(anonymous)';
    return this.#frames.intern(`${line} ${column} ${file}\n${name}`, {
      name,
      file,
      line,
      owner: getCodeOwner(path),
    });
  }
}

function toText(value: unknown): string {
  const text = typeof value === 'object' ? JSON.stringify(value) : String(value);
  return text.length > MAX_TEXT_LENGTH ? `${text.slice(0, MAX_TEXT_LENGTH)}…` : text;
}
