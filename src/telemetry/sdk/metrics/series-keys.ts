// A metric's series is identified by its attributes, sorted and written as JSON. That is too slow to do for each
// measurement, so a tree caches the result: each level stands for one attribute, in the order that the caller gave.
import type { Attributes } from '@opentelemetry/api';
import { toAttributes } from '../../otlp/any-value.js';

/** When the tree has this many nodes, it is emptied. A series that is still in use then costs one more key. */
const MAX_NODES = 4096;

export interface Series {
  /** A copy that is safe to export, and is never changed. */
  readonly attributes: Attributes;
  readonly key: string;
}

/** Stands for the attributes on the path from the root to it. */
class Node {
  series: Series | undefined;
  branch: Branch | undefined;
}

/** The children of a node whose next attribute has this name. A node seldom has more than two branches. */
interface Branch {
  readonly name: string;
  readonly byValue: Map<unknown, Node>;
  readonly other: Branch | undefined;
  /** The value that came last, and its node. Most attributes have the same value each time. */
  lastValue: unknown;
  lastNode: Node | undefined;
}

/** Returns a function that finds the series of any value given as attributes, and never throws. */
export function createSeriesCache(keyOf: (attributes: Attributes) => string): (given?: Attributes) => Series {
  let root = new Node();
  let nodes = 0;

  function childOf(node: Node, known: Branch | undefined, name: string, value: unknown): Node {
    const branch = known ?? {
      name,
      byValue: new Map(),
      other: node.branch,
      lastValue: value,
      lastNode: undefined,
    };
    if (!known) node.branch = branch;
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

  /** Returns `undefined` for attributes that cannot be cached. */
  function nodeOf(given: Attributes | undefined): Node | undefined {
    if (typeof given !== 'object') return given === undefined ? root : undefined;
    try {
      let node = root;
      for (const name in given) {
        // biome-ignore lint/suspicious/noPrototypeBuiltins: in a `for in`, V8 makes this form free and not the other
        if (!Object.prototype.hasOwnProperty.call(given, name)) continue;
        const value = given[name];
        if (value === undefined) continue;
        // An array can change, and is not worth holding on to.
        if (typeof value === 'object' || typeof value === 'function') return undefined;
        let { branch } = node;
        while (branch && branch.name !== name) branch = branch.other;
        node =
          (branch?.lastValue === value ? branch.lastNode : undefined) ?? childOf(node, branch, name, value);
      }
      return node;
    } catch {
      return undefined;
    }
  }

  function createSeries(given: Attributes | undefined, node: Node | undefined): Series {
    const attributes = toAttributes(given);
    const series = { attributes, key: keyOf(attributes) };
    if (node) node.series = series;
    if (nodes >= MAX_NODES) {
      root = new Node();
      nodes = 0;
    }
    return series;
  }

  return (given) => {
    const node = nodeOf(given);
    return node?.series ?? createSeries(given, node);
  };
}

/** JSON has `null` for all of NaN and the infinities, which would merge their series. */
const markNonFinite = (_: string, value: unknown) =>
  typeof value === 'number' && !Number.isFinite(value) ? { nonFinite: String(value) } : value;

function keyOf(attributes: Attributes): string {
  const names = Object.keys(attributes).sort();
  return JSON.stringify(
    names.map((name) => [name, attributes[name]]),
    markNonFinite,
  );
}

/** All instruments share one cache. */
export const findSeries = createSeriesCache(keyOf);

/** Takes the measurements of all series beyond a metric's cardinality limit. */
export const OVERFLOW_SERIES = findSeries({ 'otel.metric.overflow': true });
