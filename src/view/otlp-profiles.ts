// Converts an OTLP/JSON request of profiles into plain objects, for `probewright/testing` and the command
// line. In a request, samples refer to the tables of a dictionary by index. Any local process may have sent
// the request, so every index, type and size is checked.
import { type Attributes, flattenItems, type Json, type Source, toPlainValue } from './otlp-json.js';

/** A function on a sampled stack. */
export interface ReceivedFrame {
  /** The function's name, `(anonymous)`, or a label of V8 such as `(garbage collector)`. */
  readonly functionName: string;
  /** The file that defines the function, after source maps. It is empty for code without a file. */
  readonly file: string;
  /** The line on which the function is defined, from 1, or 0 if it is unknown. */
  readonly line: number;
  /** The column at which the function is defined, from 1, or 0 if it is unknown. */
  readonly column: number;
}

/** The samples of a profile that have the same stack and the same active span. */
export interface ReceivedSample {
  /** The frames, from the innermost call to the outermost. Samples may share this array. */
  stack: readonly ReceivedFrame[];
  /** The number of samples. Multiply it by the profile's `sampleInterval` to get CPU time. */
  count: number;
  /** The trace id of the span that was active, if any. */
  traceId: string | undefined;
  /** The id of the span that was active, if any. */
  spanId: string | undefined;
  /** The sample's attributes: `thread.id`, and `probewright.root_span.name` if a span was active. */
  attributes: Attributes;
}

/** The CPU samples that an app has exported for one thread and one period of time. */
export interface ReceivedProfile extends Source {
  /** When the period started, in milliseconds since the epoch. */
  startTime: number;
  /** How long the period lasted, in milliseconds. */
  duration: number;
  /** The CPU time that one sample stands for, in milliseconds. */
  sampleInterval: number;
  /** The samples, in no particular order. */
  samples: ReceivedSample[];
}

/** The deepest stack that is accepted. V8 records at most 255 frames of a sample. */
const MAX_STACK_DEPTH = 1024;
/**
 * The most frames in all samples of a request together. Samples share stacks, so a small request could
 * otherwise make its reader walk billions of frames.
 */
const MAX_TOTAL_FRAMES = 10_000_000;

/**
 * Returns the CPU profiles in a request, and skips profiles of other kinds. Throws if a profile is malformed.
 * The error's message completes the sentence "The export was dropped, as".
 */
export function readProfiles(body: Json): ReceivedProfile[] {
  if (!body.resourceProfiles) return [];
  const dictionary = new Dictionary(body.dictionary);
  return flattenItems(body.resourceProfiles, 'scopeProfiles', 'profiles', (profile) => ({ profile }))
    .filter(({ profile }) => isCpuProfile(profile, dictionary))
    .map(({ profile, resource, scope }) => ({
      startTime: toNumber(profile.timeUnixNano, 'timeUnixNano') / 1e6,
      duration: toNumber(profile.durationNano, 'durationNano') / 1e6,
      sampleInterval: toNumber(profile.period, 'period') / 1e6,
      samples: toList(profile.samples, 'samples').map((sample) => readSample(sample, dictionary)),
      resource,
      scope,
    }));
}

function isCpuProfile(profile: Json, dictionary: Dictionary): boolean {
  const describe = (type: Json) =>
    `${dictionary.getString(type?.typeStrindex)}/${dictionary.getString(type?.unitStrindex)}`;
  return (
    describe(profile?.sampleType) === 'samples/count' && describe(profile.periodType) === 'cpu/nanoseconds'
  );
}

function readSample(sample: Json, dictionary: Dictionary): ReceivedSample {
  const values = toList(sample?.values, 'values').map((value) => toNumber(value, 'values'));
  const attributes = toList(sample?.attributeIndices, 'attributeIndices');
  return {
    stack: dictionary.getStack(sample?.stackIndex),
    // In a sample without values, each timestamp counts as 1.
    count:
      values.length > 0
        ? values.reduce((sum, value) => sum + value)
        : toList(sample?.timestampsUnixNano, 'timestampsUnixNano').length,
    ...dictionary.getLink(sample?.linkIndex),
    attributes: Object.fromEntries(attributes.map((index) => dictionary.getAttribute(index))),
  };
}

/** Looks up the entries of a request's dictionary. Each entry is converted only once. */
class Dictionary {
  readonly #tables: Json;
  readonly #converted = new Map<Json, unknown>();
  #totalFrames = 0;

  constructor(tables: Json) {
    this.#tables = tables;
  }

  getString(index: unknown): string {
    const text = this.#getEntry('stringTable', index);
    if (typeof text !== 'string') throw malformed('its stringTable holds something other than a string');
    return text;
  }

  getAttribute(index: unknown): [key: string, value: unknown] {
    return this.#convert('attributeTable', index, (entry) => [
      this.getString(entry?.keyStrindex),
      toPlainValue(entry?.value),
    ]);
  }

  getLink(index: unknown): Pick<ReceivedSample, 'traceId' | 'spanId'> {
    if (toNumber(index, 'linkIndex') === 0) return { traceId: undefined, spanId: undefined };
    return this.#convert('linkTable', index, (link) => ({
      traceId: toId(link?.traceId, 32),
      spanId: toId(link?.spanId, 16),
    }));
  }

  getStack(index: unknown): readonly ReceivedFrame[] {
    const frames = this.#convert('stackTable', index, (stack) => {
      const all: ReceivedFrame[] = [];
      for (const locationIndex of toList(stack?.locationIndices, 'locationIndices')) {
        const inlined = this.#getFrames(locationIndex);
        if (all.length + inlined.length > MAX_STACK_DEPTH) {
          throw malformed(`a stack has over ${MAX_STACK_DEPTH} frames`);
        }
        all.push(...inlined);
      }
      return all;
    });
    this.#totalFrames += frames.length;
    if (this.#totalFrames > MAX_TOTAL_FRAMES) {
      throw malformed(`its samples have over ${MAX_TOTAL_FRAMES} frames`);
    }
    return frames;
  }

  /** A location has several frames if functions were inlined there. */
  #getFrames(locationIndex: unknown): ReceivedFrame[] {
    return this.#convert('locationTable', locationIndex, (location) =>
      toList(location?.lines, 'lines').map((line) => {
        const definition = this.#getEntry('functionTable', line?.functionIndex);
        return {
          functionName: this.getString(definition?.nameStrindex),
          file: this.getString(definition?.filenameStrindex),
          line: toNumber(line?.line, 'line'),
          column: toNumber(line?.column, 'column'),
        };
      }),
    );
  }

  #convert<Value>(table: string, index: unknown, convert: (entry: Json) => Value): Value {
    const entry = this.#getEntry(table, index);
    if (typeof entry !== 'object' || entry === null) {
      throw malformed(`its ${table} holds something other than an object`);
    }
    if (!this.#converted.has(entry)) this.#converted.set(entry, convert(entry));
    return this.#converted.get(entry) as Value;
  }

  #getEntry(table: string, index: unknown): Json {
    const entry = toList(this.#tables?.[table], table)[toNumber(index, `index into ${table}`)];
    if (entry === undefined) throw malformed(`an index is outside its ${table}`);
    return entry;
  }
}

const malformed = (problem: string): Error => new Error(`it holds a malformed profile (${problem})`);

/** OTLP/JSON may omit an empty list. */
function toList(value: unknown, field: string): Json[] {
  if (value == null) return [];
  if (!Array.isArray(value)) throw malformed(`${field} is not a list`);
  return value;
}

/** OTLP/JSON may omit a 0, and may write an integer as a string. */
function toNumber(value: unknown, field: string): number {
  const number = typeof value === 'string' ? Number(value) : (value ?? 0);
  if (typeof number !== 'number' || !Number.isInteger(number) || number < 0 || number >= 2 ** 64) {
    throw malformed(`${field} is not a non-negative integer`);
  }
  return number;
}

function toId(value: unknown, digits: number): string {
  if (typeof value !== 'string' || value.length !== digits || !/^[0-9a-f]+$/i.test(value)) {
    throw malformed(`a link has an id that is not ${digits} hexadecimal digits`);
  }
  return value.toLowerCase();
}
