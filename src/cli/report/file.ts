import { groupBy } from '../../view/span-rows.js';
import { counted, PageFile } from '../html/file.js';
import type { PackedSpan } from './packed-span.js';

const MAX_MEGABYTES = 64;
const MAX_BYTES = MAX_MEGABYTES * 2 ** 20;
const SPANS_PER_WRITE = 500;

/** The page that `--report` asks for. It holds the latest spans until it is written. */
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
    // Parents end after their children, so a trace that is cut in two keeps its root.
    let count = 0;
    for (const { bytes } of this.#spans) {
      if (this.#bytes <= MAX_BYTES * 0.98) break;
      this.#bytes -= bytes;
      count++;
    }
    this.#spans.splice(0, count);
    this.#dropped += count;
  }

  /** Replaces the file in one step, and returns a line that says what it holds. */
  write(): string {
    this.#file.write(this.#data());
    const traces = new Set(this.#spans.map((span) => span.traceId)).size;
    const wrote = `wrote ${counted(traces, 'trace')} with ${counted(this.#spans.length, 'span')} to ${this.#file.name}`;
    if (this.#dropped === 0) return wrote;
    return `${wrote}; it leaves out the earliest ${counted(this.#dropped, 'span')}, to stay within ${MAX_MEGABYTES} MB`;
  }

  /** A `ReportData`, in pieces. */
  *#data(): Generator<string> {
    yield `{"writtenAt":${Date.now()},"dropped":${this.#dropped},"processes":[`;
    let separator = '';
    for (const [resource, spans] of groupBy(this.#spans, (span) => span.resource)) {
      yield `${separator}{"resource":${resource},"spans":[`;
      for (let from = 0; from < spans.length; from += SPANS_PER_WRITE) {
        const some = spans.slice(from, from + SPANS_PER_WRITE).map((span) => span.json);
        yield (from > 0 ? ',' : '') + some.join(',');
      }
      yield ']}';
      separator = ',';
    }
    yield ']}';
  }
}
