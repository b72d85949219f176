// Decodes the `mappings` of a source map into one typed array. The usual decoders make an array for each
// segment, which for a large bundle takes hundreds of megabytes of the app's heap.
import type { SourceMapJson } from './files.js';

/** Links a position in the generated code to one in an original file. Lines and columns start at 0. */
export interface Segment {
  readonly line: number;
  readonly column: number;
  /** An index into `Mappings.sources`. */
  readonly source: number;
  readonly originalLine: number;
  readonly originalColumn: number;
  /** The original identifier, if the map has one for this position. */
  readonly name: string | undefined;
}

// The offsets of a segment's fields in the typed array.
const [LINE, COLUMN, SOURCE, ORIGINAL_LINE, ORIGINAL_COLUMN, NAME, FIELD_COUNT] = [0, 1, 2, 3, 4, 5, 6];
const NONE = -1;
const COMMA = 44;
const SEMICOLON = 59;
const BASE64 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';
const DIGITS = Int8Array.from({ length: 128 }, (_, code) => BASE64.indexOf(String.fromCharCode(code)));

export class Mappings {
  sources: (string | null)[] = [];
  #names: string[] = [];
  #fields = new Int32Array(64 * FIELD_COUNT);
  #length = 0;

  /** Throws if the map is malformed. */
  constructor(map: SourceMapJson) {
    this.#addMap(map, 0, 0);
    this.#fields = this.#fields.slice(0, this.#length);
  }

  get byteLength(): number {
    return this.#fields.byteLength;
  }

  /** Returns the segment that covers a generated position, unless that code has no original. */
  find(line: number, column: number): Segment | undefined {
    let [low, high] = [0, this.#length / FIELD_COUNT];
    while (low < high) {
      const middle = (low + high) >>> 1;
      const at = middle * FIELD_COUNT;
      if ((this.#get(at + LINE) - line || this.#get(at + COLUMN) - column) <= 0) low = middle + 1;
      else high = middle;
    }
    const at = (low - 1) * FIELD_COUNT;
    return low > 0 && this.#get(at + LINE) === line ? this.#segmentAt(at) : undefined;
  }

  /** Returns the first segment that leads to exactly this original position. */
  findByOriginal(source: number, line: number, column: number): Segment | undefined {
    for (let at = 0; at < this.#length; at += FIELD_COUNT) {
      const isOnLine = this.#get(at + SOURCE) === source && this.#get(at + ORIGINAL_LINE) === line;
      if (isOnLine && this.#get(at + ORIGINAL_COLUMN) === column) return this.#segmentAt(at);
    }
    return undefined;
  }

  #get(index: number): number {
    return this.#fields[index] as number;
  }

  #segmentAt(at: number): Segment | undefined {
    const source = this.#get(at + SOURCE);
    if (typeof this.sources[source] !== 'string') return undefined;
    return {
      line: this.#get(at + LINE),
      column: this.#get(at + COLUMN),
      source,
      originalLine: this.#get(at + ORIGINAL_LINE),
      originalColumn: this.#get(at + ORIGINAL_COLUMN),
      name: this.#names[this.#get(at + NAME)],
    };
  }

  #addMap(map: SourceMapJson, line: number, column: number): void {
    if (map.sections) {
      for (const { offset, map: section } of map.sections) {
        this.#addMap(section, line + offset.line, offset.line === 0 ? column + offset.column : offset.column);
      }
      return;
    }
    // The previous section must not cover the start of this one.
    this.#push(line, column, NONE, 0, 0, NONE);
    this.#decode(map.mappings ?? '', line, column);
    this.sources = this.sources.concat(map.sources);
    this.#names = this.#names.concat(map.names ?? []);
  }

  /** Each field of a segment is a base64 VLQ number, relative to that field of the previous segment. */
  #decode(text: string, firstLine: number, firstColumn: number): void {
    const totals = Int32Array.of(firstColumn, this.sources.length, 0, 0, this.#names.length);
    const total = (field: number) => totals[field] as number;
    let [line, count, value, shift] = [firstLine, 0, 0, 0];
    for (let index = 0; index <= text.length; index++) {
      const code = index < text.length ? text.charCodeAt(index) : SEMICOLON;
      if (code === COMMA || code === SEMICOLON) {
        const source = count >= 4 ? total(1) : NONE;
        const name = count >= 5 ? total(4) : NONE;
        if (count > 0) this.#push(line, total(0), source, total(2), total(3), name);
        count = 0;
        if (code === SEMICOLON) {
          line++;
          totals[0] = 0;
        }
        continue;
      }
      const digit = DIGITS[code] ?? NONE;
      if (digit === NONE) throw new SyntaxError('its mappings are malformed');
      value |= (digit & 31) << shift;
      shift += 5;
      if (digit & 32) continue;
      totals[count] = total(count) + (value & 1 ? -(value >>> 1) : value >>> 1);
      count++;
      value = shift = 0;
    }
  }

  #push(line: number, column: number, source: number, toLine: number, toColumn: number, name: number): void {
    if (this.#length === this.#fields.length) {
      const larger = new Int32Array(this.#length * 2);
      larger.set(this.#fields);
      this.#fields = larger;
    }
    const fields = this.#fields;
    const at = this.#length;
    fields[at + LINE] = line;
    fields[at + COLUMN] = column;
    fields[at + SOURCE] = source;
    fields[at + ORIGINAL_LINE] = toLine;
    fields[at + ORIGINAL_COLUMN] = toColumn;
    fields[at + NAME] = name;
    this.#length += FIELD_COUNT;
  }
}
