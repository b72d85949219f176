import type { TraceState } from '@opentelemetry/api';

const MAX_MEMBERS = 32;
/** What the specification asks to be passed on. A valid header can be 16 kB, which servers refuse. */
const MAX_LENGTH = 512;
const LONG_MEMBER = 128;

// The keys are those of level 2, which include all of level 1.
const KEY = '[a-z0-9][a-z0-9_*/@-]{0,255}';
const VALUE = String.raw`[\x20-\x2b\x2d-\x3c\x3e-\x7e]{0,255}[\x21-\x2b\x2d-\x3c\x3e-\x7e]`;
const MEMBER = new RegExp(`^${KEY}=${VALUE}$`);
/** From one comma to the next. What is between them may be empty. */
const LIST_ITEM = new RegExp(String.raw`[ \t]*(?:((${KEY})=${VALUE})[ \t]*)?(?:,|$)`, 'y');

/** An immutable `tracestate` that holds only what may be sent. The header is read when first needed. */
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

  /** The member goes first, and pushes out the last of a full list. One that is not valid is ignored. */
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

/** One faulty member, or one too many, voids the whole header. */
function parse(header: string): string[] {
  const members: string[] = [];
  const keys: string[] = [];
  LIST_ITEM.lastIndex = 0;
  while (LIST_ITEM.lastIndex < header.length) {
    const item = LIST_ITEM.exec(header);
    if (!item) return [];
    const key = item[2];
    if (key === undefined) continue;
    // Of two with one key, the left is the more recent.
    if (!keys.includes(key)) members.push(item[1] as string);
    if (keys.push(key) > MAX_MEMBERS) return [];
  }
  return header.length > MAX_LENGTH ? truncate(members) : members;
}

/** Whole members go until the rest fits: first the long ones, then any, each time from the right. */
function truncate(members: string[]): string[] {
  let length = members.reduce((sum, member) => sum + member.length + 1, -1);
  while (length > MAX_LENGTH) {
    // Without a long one the index is -1, which is the last.
    const at = members.findLastIndex((member) => member.length > LONG_MEMBER);
    length -= (members.splice(at, 1)[0] as string).length + 1;
  }
  return members;
}
