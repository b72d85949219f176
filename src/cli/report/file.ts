import { groupBy } from '../../view/span-rows.js';
import { PageFile, pluralize } from '../html/file.js';
import type { ReportData } from './data.js';
import type { PackedSpan } from './packed-span.js';

/**
 * Limits the total size of the buffered spans. This bounds both the memory that `probewright run --report`
 * uses and the size of the page that a browser has to load.
 */
const MAX_MEGABYTES = 64;
const MAX_BYTES = MAX_MEGABYTES * 2 ** 20;
/**
 * When the spans exceed `MAX_BYTES`, the oldest are dropped until the rest fit in this size. Dropping many at
 * once avoids shifting the array for every new span.
 */
const BYTES_AFTER_DROPPING = MAX_BYTES * 0.98;
/** Spans are written in batches of this size, so that the whole report is never held as one string. */
const SPANS_PER_WRITE = 500;

type RunData = Pick<ReportData, 'folders'> & { readonly profile: ReportData['profile'] };

/** The HTML report of `run --report`. Buffers the most recent spans in memory until `write` is called. */
export class ReportFile {
  readonly #file: PageFile;
  readonly #spans: PackedSpan[] = [];
  #bytes = 0;
  #dropped = 0;

  constructor(name: string) {
    this.#file = new PageFile('report', '--report', name);
  }

  add(span: PackedSpan): void {
    this.#spans.push(span);
    this.#bytes += span.bytes;
    if (this.#bytes <= MAX_BYTES) return;
    // Drop the oldest spans. Spans are added as they end, and a parent usually ends after its children, so a
    // partly dropped trace usually keeps its root.
    let count = 0;
    for (const { bytes } of this.#spans) {
      if (this.#bytes <= BYTES_AFTER_DROPPING) break;
      this.#bytes -= bytes;
      count++;
    }
    this.#spans.splice(0, count);
    this.#dropped += count;
  }

  /** Replaces the file atomically and returns a one-line summary for the user. */
  write(run: RunData): string {
    this.#file.write(this.#data(run));
    const traces = new Set(this.#spans.map((span) => span.traceId)).size;
    const graph = run.profile ? ', and a flame graph,' : '';
    const wrote = `wrote ${pluralize(traces, 'trace')} with ${pluralize(this.#spans.length, 'span')}${graph} to ${this.#file.name}`;
    if (this.#dropped === 0) return wrote;
    return `${wrote}; it leaves out the earliest ${pluralize(this.#dropped, 'span')}, to stay within ${MAX_MEGABYTES} MB`;
  }

  /** Yields the report's data as chunks of JSON text. `ReportData` in `data.ts` declares its shape. */
  *#data({ folders, profile }: RunData): Generator<string> {
    yield `{"writtenAt":${Date.now()},"dropped":${this.#dropped},"folders":${JSON.stringify(folders)},`;
    if (profile) yield `"profile":${JSON.stringify(profile)},`;
    yield '"processes":[';
    let separator = '';
    for (const [resource, spans] of groupBy(this.#spans, (span) => span.resource)) {
      yield `${separator}{"resource":${resource},"spans":[`;
      for (let from = 0; from < spans.length; from += SPANS_PER_WRITE) {
        const batch = spans.slice(from, from + SPANS_PER_WRITE).map((span) => span.json);
        yield (from > 0 ? ',' : '') + batch.join(',');
      }
      yield ']}';
      separator = ',';
    }
    yield ']}';
  }
}
