// A metric series is identified by a key: its attributes, sorted and serialized as JSON. Computing the key is
// too slow to do for each measurement, so the result is cached in a trie. Each level of the trie is one
// attribute, in the order of the caller's object.
import type { Attributes } from '@opentelemetry/api';
import { toAttributes } from '../../otlp/any-value.js';

/**
 * The trie is cleared when it reaches this many nodes. Each series that is still in use then computes its key
 * again.
 */
const MAX_NODES = 4096;

export interface Series {
  /** A validated copy of the caller's attributes, which is never modified. */
  readonly attributes: Attributes;
  readonly key: string;
}

/** Represents the set of attributes on the path from the root to this node. */
class Node {
  series: Series | undefined;
  branch: Branch | undefined;
}

/**
 * Holds a node's children for one attribute name, keyed by the attribute's value. A node has one `Branch` for
 * each attribute name that has followed it. There are few such names, so the branches form a linked list
 * (`next`) instead of a map.
 */
interface Branch {
  readonly name: string;
  readonly byValue: Map<unknown, Node>;
  readonly next: Branch | undefined;
  /** Caches the most recent lookup in `byValue`. Most attributes have the same value in every measurement. */
  lastValue: unknown;
  lastNode: Node | undefined;
}

/**
 * Returns a function that finds the series for a set of attributes. The returned function never throws, even
 * if its argument is not a valid attributes object.
 */
export function createSeriesCache(
  computeKey: (attributes: Attributes) => string,
): (input?: Attributes) => Series {
  let root = new Node();
  let nodes = 0;

  function getOrCreateChild(node: Node, existing: Branch | undefined, name: string, value: unknown): Node {
    const branch = existing ?? {
      name,
      byValue: new Map(),
      next: node.branch,
      lastValue: value,
      lastNode: undefined,
    };
    if (!existing) node.branch = branch;
    let child = branch.byValue.get(value);
    if (!child) {
      child = new Node();
      branch.byValue.set(value, child);
      nodes++;
    }
    branch.lastValue = value;
    branch.lastNode = child;
    return child;
  }

  /** Returns the node for a set of attributes, or `undefined` if they cannot be cached. */
  function findNode(input: Attributes | undefined): Node | undefined {
    if (typeof input !== 'object') return input === undefined ? root : undefined;
    try {
      let node = root;
      for (const name in input) {
        // biome-ignore lint/suspicious/noPrototypeBuiltins: faster than `Object.hasOwn` inside `for in`
        if (!Object.prototype.hasOwnProperty.call(input, name)) continue;
        const value = input[name];
        if (value === undefined) continue;
        // An array or object cannot be a cache key: the app may modify it, and the cache would keep it alive.
        if (typeof value === 'object' || typeof value === 'function') return undefined;
        let { branch } = node;
        while (branch && branch.name !== name) branch = branch.next;
        const recentChild = branch?.lastValue === value ? branch.lastNode : undefined;
        node = recentChild ?? getOrCreateChild(node, branch, name, value);
      }
      return node;
    } catch {
      return undefined;
    }
  }

  function createSeries(input: Attributes | undefined, node: Node | undefined): Series {
    const attributes = toAttributes(input);
    const series = { attributes, key: computeKey(attributes) };
    if (node) node.series = series;
    if (nodes >= MAX_NODES) {
      root = new Node();
      nodes = 0;
    }
    return series;
  }

  return (input) => {
    const node = findNode(input);
    return node?.series ?? createSeries(input, node);
  };
}

/**
 * A JSON replacer. NaN and the infinities would otherwise all become `null`, which would merge their series.
 */
const markNonFinite = (_: string, value: unknown) =>
  typeof value === 'number' && !Number.isFinite(value) ? { nonFinite: String(value) } : value;

function computeSeriesKey(attributes: Attributes): string {
  const names = Object.keys(attributes).sort();
  return JSON.stringify(
    names.map((name) => [name, attributes[name]]),
    markNonFinite,
  );
}

/** Returns the series for a measurement's attributes, from a cache that all instruments share. */
export const findSeries = createSeriesCache(computeSeriesKey);

/** The series that receives the measurements of all series beyond a metric's cardinality limit. */
export const OVERFLOW_SERIES = findSeries({ 'otel.metric.overflow': true });
