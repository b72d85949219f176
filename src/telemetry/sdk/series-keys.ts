// The SDK finds the series of a measurement by sorting its attributes and writing them as JSON, each time. That is
// the most expensive step of tracing a request, and it throws at a BigInt or a circular value. The SDK also keeps the
// app's own attributes object, which the app may change later. So the build puts this cache in front of the SDK.
import type { Attributes } from '@opentelemetry/api';
import { toAttributes } from '../otlp/any-value.js';

const MAX_NODES = 4096;

export interface Series {
  /** A copy that is safe to export, and is never changed. */
  readonly attributes: Attributes;
  readonly key: string;
}

/** What follows a run of attributes. */
class Node {
  series: Series | undefined;
  branch: Branch | undefined;
}

/** One of the names that have come next, of which there are seldom more than two. */
interface Branch {
  readonly name: string;
  readonly byValue: Map<unknown, Node>;
  readonly other: Branch | undefined;
}

/** Returns a function that finds the series of any value given as attributes, and never throws. */
export function createSeriesCache(keyOf: (attributes: Attributes) => string): (given: Attributes) => Series {
  let root = new Node();
  let nodes = 0;
  let latest = seriesOf({});

  function seriesOf(given: Attributes): Series {
    const attributes = toAttributes(given);
    return { attributes, key: keyOf(attributes) };
  }

  function next(node: Node, name: string, value: unknown): Node {
    let { branch } = node;
    while (branch && branch.name !== name) branch = branch.other;
    branch ??= node.branch = { name, byValue: new Map(), other: node.branch };
    let found = branch.byValue.get(value);
    if (!found) {
      found = new Node();
      branch.byValue.set(value, found);
      nodes++;
    }
    return found;
  }

  /** Returns `undefined` for attributes that cannot be cached. */
  function nodeOf(given: Attributes): Node | undefined {
    if (typeof given !== 'object') return undefined;
    // What is in use comes back at the price of one key.
    if (nodes >= MAX_NODES) {
      root = new Node();
      nodes = 0;
    }
    try {
      let node = root;
      for (const name of Object.keys(given)) {
        const value = given[name];
        // An array can change, and is not worth holding on to.
        if (typeof value === 'object' || typeof value === 'function') return undefined;
        node = next(node, name, value);
      }
      return node;
    } catch {
      return undefined;
    }
  }

  return (given) => {
    // An instrument asks for the copy, and the SDK then asks for the key of that copy.
    if (given === latest.attributes) return latest;
    const node = nodeOf(given);
    latest = node?.series ?? seriesOf(given);
    if (node) node.series = latest;
    return latest;
  };
}

/** JSON has `null` for all of NaN and the infinities, which would merge their series. */
const markNonFinite = (_: string, value: unknown) =>
  typeof value === 'number' && !Number.isFinite(value) ? { nonFinite: String(value) } : value;

/** The format is the SDK's, which computes the key of its overflow series by itself. */
function keyOf(attributes: Attributes): string {
  const names = Object.keys(attributes).sort();
  return JSON.stringify(
    names.map((name) => [name, attributes[name]]),
    markNonFinite,
  );
}

/** All instruments share one cache. */
export const findSeries = createSeriesCache(keyOf);
export const seriesKey = (attributes: Attributes): string => findSeries(attributes).key;
