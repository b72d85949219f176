/**
 * Helps to wrap the methods of a class that its library does not export. Returns a function to call with
 * instances. That function calls `setUp` with the instance's prototype, once for each distinct prototype.
 *
 * @example
 * const wrapCursor = oncePerClass((prototype) => wrap(prototype, 'read', callbackInCaller));
 * wrap(Client.prototype, 'cursor', around({
 *   after(client, args, cursor) {
 *     if (cursor) wrapCursor(cursor);
 *   },
 * }));
 */
export function oncePerClass(setUp: (prototype: object) => void): (instance: object) => void {
  const seen = new WeakSet<object>();
  return (instance) => {
    const prototype = Object.getPrototypeOf(instance);
    if (seen.has(prototype)) return;
    seen.add(prototype);
    setUp(prototype);
  };
}
