import { LinkedList, type ListNode } from './linked-list.js';

/**
 * A list of work in progress that keeps its oldest and its newest items, and drops those in between when it
 * is full. Dropping the oldest would lose the request that hangs. Refusing the newest would let items that
 * are never removed fill the list for good.
 *
 * Remove an item with `item.list?.remove(item)`.
 */
export class BoundedList<Item extends ListNode<Item>> {
  readonly #oldest = new LinkedList<Item>();
  readonly #newest = new LinkedList<Item>();
  readonly #maxAtEachEnd: number;

  constructor(maxAtEachEnd: number) {
    this.#maxAtEachEnd = maxAtEachEnd;
  }

  /** Returns `false` if another item was dropped to make room. */
  append(item: Item): boolean {
    const newest = this.#newest;
    newest.append(item);
    if (newest.size <= this.#maxAtEachEnd) return true;
    const displaced = newest.first as Item;
    newest.remove(displaced);
    if (this.#oldest.size >= this.#maxAtEachEnd) return false;
    this.#oldest.append(displaced);
    return true;
  }

  /** Returns the items, oldest first. */
  toArray(): Item[] {
    return [...this.#oldest.toArray(), ...this.#newest.toArray()];
  }
}
