// Spans of one name come from one route, statement or function, so most of their attributes are equal and in the same
// order. This cache keeps the encoded attributes of one span for each name. For the next spans of that name, each run of
// equal attributes is copied, and only those that differ are encoded.
import type { Primitive } from './any-value.js';
import { writePair } from './values.js';
import type { Writer } from './writer.js';

/** Further names are not cached until the cache is emptied. */
const MAX_NAMES = 128;
/** Of the encoded attributes of one span. */
const MAX_BYTES = 4096;
/** The cache is emptied after this many spans, so that it follows the traffic. */
const SPANS_PER_GENERATION = 4096;

interface EncodedAttributes {
  /** Keys and values in turn. */
  readonly entries: readonly Primitive[];
  /** Where each attribute starts in `bytes`, and after those, where the last one ends. */
  readonly offsets: readonly number[];
  readonly bytes: DataView;
}

/** Writes the attributes of spans into one field of their messages. */
export class AttributeCache {
  readonly #field: number;
  readonly #byName = new Map<string, EncodedAttributes>();
  #spans = 0;

  constructor(field: number) {
    this.#field = field;
  }

  /** `entries` are keys and values in turn. */
  write(out: Writer, spanName: string, entries: readonly Primitive[]): void {
    const cached = this.#byName.get(spanName);
    if (cached) this.#writeChanges(out, entries, cached);
    else this.#writeAndCache(out, spanName, entries);
    if (++this.#spans % SPANS_PER_GENERATION === 0) this.#byName.clear();
  }

  #writeChanges(out: Writer, entries: readonly Primitive[], cached: EncodedAttributes): void {
    const { offsets, bytes, entries: earlier } = cached;
    const comparable = Math.min(entries.length, earlier.length);
    for (let index = 0; index < entries.length; index += 2) {
      const runStart = index;
      while (
        index < comparable &&
        entries[index] === earlier[index] &&
        entries[index + 1] === earlier[index + 1]
      )
        index += 2;
      if (index > runStart) out.copy(bytes, offsets[runStart >> 1] as number, offsets[index >> 1] as number);
      if (index < entries.length)
        writePair(out, this.#field, entries[index] as string, entries[index + 1] as Primitive);
    }
  }

  #writeAndCache(out: Writer, spanName: string, entries: readonly Primitive[]): void {
    const start = out.length;
    const offsets = [0];
    for (let index = 0; index < entries.length; index += 2) {
      writePair(out, this.#field, entries[index] as string, entries[index + 1] as Primitive);
      offsets.push(out.length - start);
    }
    // The app may have given anything as the name.
    const fits = typeof spanName === 'string' && spanName.length + out.length - start <= MAX_BYTES;
    if (fits && this.#byName.size < MAX_NAMES)
      this.#byName.set(spanName, { entries: [...entries], offsets, bytes: out.snapshot(start) });
  }
}
