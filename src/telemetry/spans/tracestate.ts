import type { TraceState } from '@opentelemetry/api';

/** The most `key=value` members that W3C Trace Context allows. */
const MAX_MEMBERS = 32;
/**
 * The most characters that are kept of a `tracestate` header. A valid header can reach 16 kB, which servers
 * reject. The specification asks vendors to propagate at least 512 characters.
 */
const MAX_LENGTH = 512;
/** When truncating, the specification removes members with more than this many characters first. */
const LONG_MEMBER_LENGTH = 128;

// The key syntax of Trace Context Level 2, which accepts every Level 1 key too.
const KEY = '[a-z0-9][a-z0-9_*/@-]{0,255}';
const VALUE = String.raw`[\x20-\x2b\x2d-\x3c\x3e-\x7e]{0,255}[\x21-\x2b\x2d-\x3c\x3e-\x7e]`;
const MEMBER = new RegExp(`^${KEY}=${VALUE}$`);
/** Matches one list item, which may be empty, and the comma after it. Captures the member and its key. */
const LIST_ITEM = new RegExp(String.raw`[ \t]*(?:((${KEY})=${VALUE})[ \t]*)?(?:,|$)`, 'y');

/**
 * An immutable `TraceState` that holds only members that are valid to send. The header is parsed on first
 * use.
 */
export class StrictTraceState implements TraceState {
  readonly #header: string;
  #members: readonly string[] | undefined;
  #text: string | undefined;

  constructor(header: string) {
    this.#header = header;
  }

  get(key: string): string | undefined {
    return this.#list()
      .find((member) => hasKey(member, key))
      ?.slice(key.length + 1);
  }

  /** Puts the member first, and drops the last member if the list is full. An invalid member is ignored. */
  set(key: string, value: string): TraceState {
    const member = `${key}=${value}`;
    if (!MEMBER.test(member)) return this;
    return new StrictTraceState([member, ...this.#without(key)].slice(0, MAX_MEMBERS).join(','));
  }

  unset(key: string): TraceState {
    return new StrictTraceState(this.#without(key).join(','));
  }

  serialize(): string {
    this.#text ??= this.#list().join(',');
    return this.#text;
  }

  #list(): readonly string[] {
    this.#members ??= parse(this.#header);
    return this.#members;
  }

  #without(key: string): string[] {
    return this.#list().filter((member) => !hasKey(member, key));
  }
}

function hasKey(member: string, key: string): boolean {
  return member[key.length] === '=' && member.startsWith(key);
}

/**
 * Returns the members of a header. If any member is invalid or there are too many, the whole header is
 * discarded.
 */
function parse(header: string): string[] {
  const members: string[] = [];
  const keys: string[] = [];
  LIST_ITEM.lastIndex = 0;
  while (LIST_ITEM.lastIndex < header.length) {
    const item = LIST_ITEM.exec(header);
    if (!item) return [];
    const key = item[2];
    if (key === undefined) continue;
    // If a key is repeated, keep only its leftmost member, which is the most recent.
    if (!keys.includes(key)) members.push(item[1] as string);
    keys.push(key);
    if (keys.length > MAX_MEMBERS) return [];
  }
  return header.length > MAX_LENGTH ? truncate(members) : members;
}

/** Removes members from the right until the header fits `MAX_LENGTH`. Long members are removed first. */
function truncate(members: string[]): string[] {
  let length = members.join(',').length;
  while (length > MAX_LENGTH) {
    const longIndex = members.findLastIndex((member) => member.length > LONG_MEMBER_LENGTH);
    const [removed] = members.splice(longIndex === -1 ? members.length - 1 : longIndex, 1);
    length -= (removed as string).length + 1;
  }
  return members;
}
