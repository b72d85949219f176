// Takes encoded OTLP export requests apart and rebuilds them, in order to split an oversized request or merge
// small ones before they are sent. The requests of traces, metrics and logs have the same structure: resource
// groups (such as `ResourceSpans`) hold scope groups (`ScopeSpans`), which hold items. This code does not work
// for profiles, whose items refer to a dictionary in the request.
import { Reader } from './reader.js';
import { concatBytes, wrapAsField } from './writer.js';

// The numbers of the repeated fields at the three levels of a request.
const RESOURCE_GROUPS_FIELD = 1;
const SCOPE_GROUPS_FIELD = 2;
const ITEMS_FIELD = 2;

/** One encoded span, metric or log record. */
export interface Item {
  /**
   * The encoded resource and schema URL of the item's resource group. The bytes are held as a Latin-1 string,
   * so that they can be a `Map` key.
   */
  readonly resource: string;
  /** The encoded scope and schema URL of the item's scope group, also as Latin-1 text. */
  readonly scope: string;
  readonly bytes: Uint8Array;
}

export function extractItems(request: Uint8Array): Item[] {
  const items: Item[] = [];
  for (const resourceGroup of splitMessage(request, RESOURCE_GROUPS_FIELD).values) {
    const { otherFields: resource, values: scopeGroups } = splitMessage(resourceGroup, SCOPE_GROUPS_FIELD);
    for (const scopeGroup of scopeGroups) {
      const { otherFields: scope, values } = splitMessage(scopeGroup, ITEMS_FIELD);
      for (const bytes of values) items.push({ resource, scope, bytes });
    }
  }
  return items;
}

/** Builds an export request in which the items are grouped by resource, and then by scope. */
export function buildRequest(items: readonly Item[]): Uint8Array {
  const resourceGroups = [...groupItems(items, 'resource')].flatMap(([resource, resourceItems]) =>
    wrapAsField(RESOURCE_GROUPS_FIELD, [
      Buffer.from(resource, 'latin1'),
      ...encodeScopeGroups(resourceItems),
    ]),
  );
  return concatBytes(resourceGroups);
}

function encodeScopeGroups(items: readonly Item[]): Uint8Array[] {
  return [...groupItems(items, 'scope')].flatMap(([scope, scopeItems]) => {
    const encodedItems = scopeItems.flatMap(({ bytes }) => wrapAsField(ITEMS_FIELD, [bytes]));
    return wrapAsField(SCOPE_GROUPS_FIELD, [Buffer.from(scope, 'latin1'), ...encodedItems]);
  });
}

/**
 * Separates the values of one repeated field from the other fields of a message. All fields must be
 * length-delimited, as they are at the three levels of a request.
 */
function splitMessage(message: Uint8Array, field: number): { values: Uint8Array[]; otherFields: string } {
  const values: Uint8Array[] = [];
  const otherFields: Uint8Array[] = [];
  for (const reader = new Reader(message); reader.next(); ) {
    if (reader.field === field) values.push(reader.value);
    else otherFields.push(...wrapAsField(reader.field, [reader.value]));
  }
  return { values, otherFields: Buffer.concat(otherFields).toString('latin1') };
}

function groupItems(items: readonly Item[], property: 'resource' | 'scope'): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const group = groups.get(item[property]);
    if (group) group.push(item);
    else groups.set(item[property], [item]);
  }
  return groups;
}
