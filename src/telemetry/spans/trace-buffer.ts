// Ended spans that wait for their local root, which decides whether `sampling.keep` wants them. All buffers share the limits.
import type { Attributes, Counter } from '@opentelemetry/api';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import { registry } from '../../base/api.js';
import { warn } from '../../base/diag.js';
import type { AttributeList } from './attribute-list.js';

const MAX_SPANS = 10_000;
const MAX_BYTES = 32 * 2 ** 20;
const MAX_AGE_MS = 120_000;

/** The fields by which a buffer estimates the size of a span. */
interface BufferedSpan extends Pick<ReadableSpan, 'name' | 'status' | 'events' | 'links'> {
  readonly attributeList: AttributeList;
}

/** A buffered span. It is in two lists, both in the order of ending: one for all buffers, and one for its own. */
interface Entry {
  readonly span: BufferedSpan;
  readonly buffer: TraceBuffer;
  readonly bytes: number;
  readonly endedAt: number;
  older: Entry | undefined;
  newer: Entry | undefined;
  nextInBuffer: Entry | undefined;
}

let oldest: Entry | undefined;
let newest: Entry | undefined;
let spans = 0;
let bytes = 0;
let timer: NodeJS.Timeout | undefined;
let evictions: Counter | undefined;

export type Verdict = 'error' | 'slow' | 'dropped';

/** The ended spans below one local root. While it is empty, only the states of its spans keep it alive. */
export class TraceBuffer {
  /** The `SpanState` of the local root, compared by identity. Importing that type here would be an import cycle. */
  readonly root: object;
  hasFailed = false;
  verdict: Verdict | undefined;
  /** How many spans were evicted to stay within the limits. */
  evicted = 0;
  #first: Entry | undefined;
  #last: Entry | undefined;

  constructor(root: object) {
    this.root = root;
  }

  add(span: BufferedSpan, endedAt: number): void {
    const size = sizeOf(span);
    const entry = {
      span,
      buffer: this,
      bytes: size,
      endedAt,
      older: newest,
      newer: undefined,
      nextInBuffer: undefined,
    };
    if (newest) newest.newer = entry;
    if (this.#last) this.#last.nextInBuffer = entry;
    oldest ??= entry;
    this.#first ??= entry;
    newest = this.#last = entry;
    spans++;
    bytes += size;
    while (spans > MAX_SPANS || bytes > MAX_BYTES) evictOldest(spans > MAX_SPANS ? 'spans' : 'bytes');
    if (!timer) timer = setTimeout(expire, MAX_AGE_MS).unref();
  }

  /** Removes and returns the oldest span. */
  shift(): BufferedSpan | undefined {
    const entry = this.#first;
    if (!entry) return undefined;
    const { older, newer } = entry;
    if (older) older.newer = newer;
    else oldest = newer;
    if (newer) newer.older = older;
    else newest = older;
    this.#first = entry.nextInBuffer;
    if (!this.#first) this.#last = undefined;
    // An entry that V8 has moved to the old generation would keep the others alive.
    entry.older = entry.newer = entry.nextInBuffer = undefined;
    spans--;
    bytes -= entry.bytes;
    return entry.span;
  }
}

export function waitingBuffers(): Set<TraceBuffer> {
  const buffers = new Set<TraceBuffer>();
  for (let entry = oldest; entry; entry = entry.newer) buffers.add(entry.buffer);
  return buffers;
}

function expire(): void {
  const now = performance.now();
  while (oldest && now - oldest.endedAt >= MAX_AGE_MS) evictOldest('time');
  timer = oldest && setTimeout(expire, Math.max(1000, oldest.endedAt + MAX_AGE_MS - now)).unref();
}

function evictOldest(bound: 'spans' | 'bytes' | 'time'): void {
  const { buffer } = oldest as Entry;
  buffer.shift();
  buffer.evicted++;
  evictions ??= registry().metrics?.getMeter('probewright').createCounter('probewright.spans.evicted', {
    unit: '{span}',
    description: 'The number of unsampled spans that could not be held until their local root ended.',
  });
  evictions?.add(1, { bound });
  // A stream that stays open is no fault, unless it turns out to be wanted.
  if (bound !== 'time') reportEviction();
}

export function reportEviction(): void {
  warn(
    'sampling.keep holds 10,000 spans or 32 MiB of open requests for 2 minutes, and has let the oldest go, so kept ' +
      'traces may lack them; give requests that stay open a rule with ratio 0 in sampling.rules',
  );
}

/** An estimate from above, which takes two bytes for a character. */
function sizeOf({ name, attributeList, status, events, links }: BufferedSpan): number {
  let size = 1024 + sizeOfValue(name) + sizeOfValue(status.message);
  size += sizeOfValue(attributeList.entries ?? attributeList.toObject());
  for (const event of events) size += 256 + sizeOfValue(event.name) + sizeOfAttributes(event.attributes);
  for (const link of links) size += 256 + sizeOfAttributes(link.attributes);
  return size;
}

function sizeOfAttributes(attributes: Attributes | undefined): number {
  let size = 0;
  for (const key in attributes) size += key.length + sizeOfValue(attributes[key]);
  return size;
}

function sizeOfValue(value: unknown): number {
  if (typeof value === 'string') return 16 + 2 * value.length;
  if (typeof value !== 'object' || value === null) return 16;
  if (ArrayBuffer.isView(value)) return 128 + value.byteLength;
  if (!Array.isArray(value)) return 32 + sizeOfAttributes(value as Attributes);
  return value.reduce((sum: number, item) => sum + sizeOfValue(item), 32);
}
