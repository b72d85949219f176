// A span's attributes are usually a dozen short primitives, which are written once and then encoded. Adding them to an
// object by computed keys is slow, so they are kept in a flat list until an object is needed.
import type { Attributes } from '@opentelemetry/api';
import { AddAttributeDecision } from '@opentelemetry/core';
import { type Primitive, setOwn } from '../otlp/any-value.js';
import { maybeAddAttribute } from './checked-attributes.js';

export interface AttributeLimits {
  readonly attributeCountLimit: number;
  readonly attributeValueLengthLimit: number;
}

/** A key is found by a linear search, so a list with more attributes than this becomes an object. */
const MAX_LISTED = 32;

/** The attributes of one span, within its limits. */
export class AttributeList {
  /** Keys and values in turn. Undefined once the attributes are held as an object. */
  entries: Primitive[] | undefined = [];
  droppedCount = 0;
  private object: Attributes | undefined;
  /** The number of attributes in `object`. */
  private count = 0;
  private readonly limits: AttributeLimits;

  constructor(limits: AttributeLimits) {
    this.limits = limits;
  }

  /** Returns whether the attribute was dropped because the limit on their number was reached. */
  set(key: string, value: unknown): boolean {
    if (value === undefined) return false;
    const { entries } = this;
    const index = entries ? entries.length : 0;
    if (entries && this.canList(key, value, index)) {
      const position = positionOf(key, entries, index);
      if (position === index) entries.push(key, value);
      else entries[position + 1] = value;
      return false;
    }
    return this.setInObject(key, value);
  }

  /**
   * Adds the attributes whose keys are new, if all of them are primitives within the limits. Otherwise it returns false
   * part of the way through, and the caller must use `replace`.
   */
  tryAddAll(attributes: Attributes | undefined): boolean {
    const { entries } = this;
    if (!entries) return false;
    const earlier = entries.length;
    for (const key in attributes) {
      // biome-ignore lint/suspicious/noPrototypeBuiltins: in a `for in`, V8 makes this form free and not the other
      if (!Object.prototype.hasOwnProperty.call(attributes, key)) continue;
      const value = attributes[key];
      if (value === undefined || positionOf(key, entries, earlier) < earlier) continue;
      if (!this.canList(key, value, entries.length)) return false;
      entries.push(key, value);
    }
    return true;
  }

  /** Takes an object that is already within the limits in place of all attributes so far. */
  replace(attributes: Attributes): void {
    this.entries = undefined;
    this.object = attributes;
    this.count = Object.keys(attributes).length;
  }

  /** The same object each time. What the caller changes in it is exported, as with a span of the SDK. */
  toObject(): Attributes {
    if (this.entries) {
      const attributes: Attributes = {};
      for (let index = 0; index < this.entries.length; index += 2)
        setOwn(attributes, this.entries[index] as string, this.entries[index + 1]);
      this.replace(attributes);
    }
    return this.object as Attributes;
  }

  private canList(key: unknown, value: unknown, length: number): value is Primitive {
    const { attributeCountLimit, attributeValueLengthLimit } = this.limits;
    if (typeof key !== 'string' || key === '') return false;
    if (length >= 2 * MAX_LISTED || length >= 2 * attributeCountLimit) return false;
    if (typeof value === 'string') return value.length <= attributeValueLengthLimit;
    return typeof value === 'number' || typeof value === 'boolean';
  }

  private setInObject(key: string, value: unknown): boolean {
    const attributes = this.toObject();
    const { limits, count } = this;
    const decision = maybeAddAttribute({ key, value, attributes, limits, currentAttributesCount: count });
    if (decision === AddAttributeDecision.ADD_NEW) this.count++;
    if (decision !== AddAttributeDecision.DROP_LIMIT_REACHED) return false;
    this.droppedCount++;
    return true;
  }
}

/** The index of `key` among the first `end` entries, or else `end`. */
function positionOf(key: string, entries: readonly Primitive[], end: number): number {
  let index = 0;
  while (index < end && entries[index] !== key) index += 2;
  return index;
}
