import assert from 'node:assert/strict';

export const names = (items) => items.map((item) => item.name);

/**
 * Returns the item that has the name `wanted`, or matches the predicate `wanted`. Asserts that exactly one
 * does.
 */
export function only(items, wanted = () => true) {
  const found = items.filter(typeof wanted === 'string' ? (item) => item.name === wanted : wanted);
  assert.equal(found.length, 1, `expected one of ${wanted} among: ${names(items).join(', ')}`);
  return found[0];
}

export function assertChild(child, parent) {
  assert.deepEqual(
    { traceId: child.traceId, parent: child.parentSpanId },
    { traceId: parent.traceId, parent: parent.spanId },
    `"${child.name}" should be a child of "${parent.name}"`,
  );
}

/**
 * Compares only the listed attributes. An expected value of `undefined` means that the attribute must be
 * absent.
 */
export function assertAttributes({ attributes }, expected) {
  assert.deepEqual(Object.fromEntries(Object.keys(expected).map((key) => [key, attributes[key]])), expected);
}
