import { WILD } from '../summary/format.js';
import { later, WHEN, work } from './agenda.js';

/**
 * Most values are data, and tell nothing of calls. Past so many texts a variable holds any text, and past so many objects it
 * takes only those that hold a function which is new to it. Marks of libraries are counted apart.
 */
const [MAX_TEXTS, MAX_MARKS] = [6, 3];
/** For the elements of a list, which may be a table that the app goes through. */
const MAX_LISTED = 64;
const [TEXT, DATA, MARK, CODE] = [1, 1 << 7, 1 << 14, 1 << 21];
/** A variable that has run out of room for data is where much of it meets, and takes only so many more of anything. */
const MAX_CODE_IN_DATA = 24;
const UNLIMITED = 127;
const SHORT = 8;
const NOTHING: never[] = [];

/** Of the functions that an object holds, so many are remembered. */
const MAX_CODE = 16;

export class Thing {
  /** The functions and instances that it is or holds. */
  code: Thing[] = NOTHING;
  #waitingAt: ((code: Thing) => boolean)[] | undefined;

  /** Whether a variable takes any number of its like. */
  isAlwaysTaken: boolean;
  isMark = false;

  constructor(isAlwaysTaken: boolean) {
    this.isAlwaysTaken = isAlwaysTaken;
  }

  /** `offer` returns whether it has taken this. */
  waitAt(offer: (code: Thing) => boolean): void {
    if (this.code.some(offer)) return;
    this.#waitingAt ??= [];
    this.#waitingAt.push(offer);
  }

  noteCode(code: Thing): void {
    if (this.code.length >= MAX_CODE || this.code.includes(code)) return;
    this.code = [...this.code, code];
    this.#waitingAt &&= this.#waitingAt.filter((offer) => !offer(code));
  }
}

type Reader<Item extends Thing> = FlowOf<Item> | ((value: Item | string) => void);

/** An array that has been pushed to has room for sixteen more, and most of these hold two or three. */
function withOneMore<Item>(list: Item[], item: Item): Item[] {
  if (list.length >= SHORT) list.push(item);
  return list.length > SHORT ? list : list.length === 0 ? [item] : list.toSpliced(list.length, 0, item);
}

/** The values that a variable, a property or an expression may have. Each is passed on once. */
export class FlowOf<Item extends Thing> {
  values: (Item | string)[] = NOTHING;
  /** The object that it is a property of. */
  holder: Thing | undefined;
  #readers: Reader<Item>[] = NOTHING;
  #sent = 0;
  /** How many more texts, objects of data and marks it takes, seven bits for each. */
  #room = MAX_TEXTS * TEXT + work.objects * DATA + MAX_MARKS * MARK + MAX_CODE_IN_DATA * CODE;
  /** Only the few that are large need these. */
  #large:
    | { seen?: Set<Item | string>; targets?: Set<Reader<Item>>; code?: Set<Thing>; isFull?: boolean }
    | undefined;

  forElements(): this {
    this.#room = MAX_LISTED * TEXT + 2 * work.objects * DATA + MAX_MARKS * MARK + UNLIMITED * CODE;
    return this;
  }

  get isEmpty(): boolean {
    return this.values.length === 0;
  }

  add(value: Item | string): void {
    work.steps++;
    const seen = this.#large?.seen;
    if (seen ? seen.has(value) : this.values.includes(value)) return;
    if (typeof value === 'string') {
      if (value !== WILD && !this.#use(TEXT)) return void this.add(WILD);
    } else if (!value.isAlwaysTaken && !this.#use(value.isMark ? MARK : DATA)) {
      if (value.isMark) return;
      this.#remember(value).isFull = true;
      value.waitAt((code) => this.#takeFor(value, code));
      return;
    } else if (value.isAlwaysTaken && this.#large?.isFull && !this.#use(CODE)) return;
    if (seen || this.values.length >= 4 * SHORT) this.#remember(value);
    this.#take(value);
  }

  /** All that is here, now or later, is there too. */
  into(target: FlowOf<Item> | undefined): void {
    const targets = this.#large?.targets;
    if (!target || target === this || (targets ? targets.has(target) : this.#readers.includes(target)))
      return;
    this.#readers = withOneMore(this.#readers, target);
    if (targets) targets.add(target);
    else if (this.#readers.length >= 16 * SHORT)
      this.#large = { ...this.#large, targets: new Set(this.#readers) };
    for (let at = 0, end = this.#sent; at < end; at++) target.add(this.values[at] as Item);
  }

  each(listener: (value: Item | string) => void): void {
    this.#readers = withOneMore(this.#readers, listener);
    work.steps += this.#sent;
    for (let at = 0, end = this.#sent; at < end; at++) listener(this.values[at] as Item);
  }

  /** Passes on what is new. */
  run(): void {
    while (this.#sent < this.values.length) {
      const value = this.values[this.#sent++] as Item;
      const readers = this.#readers;
      for (let at = 0, count = readers.length; at < count; at++) {
        const reader = readers[at] as Reader<Item>;
        if (typeof reader === 'function') {
          work.steps++;
          reader(value);
        } else reader.add(value);
      }
    }
  }

  #use(kind: number): boolean {
    const hasRoom =
      (this.#room & (kind * 127)) !== 0 && !(work.isLean && kind !== CODE && this.values.length > 0);
    if (hasRoom && (this.#room & (kind * 127)) !== kind * UNLIMITED) this.#room -= kind;
    return hasRoom;
  }

  #remember(value: Item | string): { isFull?: boolean } {
    this.#large ??= {};
    this.#large.seen ??= new Set(this.values);
    this.#large.seen.add(value);
    return this.#large;
  }

  #takeFor(value: Item, code: Thing): boolean {
    const large = this.#large as { code?: Set<Thing> };
    large.code ??= new Set(this.values.flatMap((each) => (typeof each === 'string' ? [] : each.code)));
    if (large.code.has(code) || !this.#use(CODE)) return false;
    for (const each of value.code) large.code.add(each);
    this.#take(value);
    return true;
  }

  #take(value: Item | string): void {
    this.values = withOneMore(this.values, value);
    if (this.#readers === NOTHING) this.#sent++;
    else if (this.#sent === this.values.length - 1) later(WHEN.now, this);
    if (this.holder && typeof value !== 'string') for (const code of value.code) this.holder.noteCode(code);
  }
}
