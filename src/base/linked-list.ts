/** The fields through which an item is linked into at most one list. */
export interface ListNode<Item extends ListNode<Item>> {
  list: LinkedList<Item> | undefined;
  previous: Item | undefined;
  next: Item | undefined;
}

/** A doubly linked list. Unlike a `Set`, it adds and removes an item without hashing or allocating. */
export class LinkedList<Item extends ListNode<Item>> {
  first: Item | undefined;
  size = 0;
  #last: Item | undefined;

  append(item: Item): void {
    item.list = this;
    item.previous = this.#last;
    if (this.#last) this.#last.next = item;
    else this.first = item;
    this.#last = item;
    this.size++;
  }

  remove(item: Item): void {
    const { previous, next } = item;
    if (previous) previous.next = next;
    else this.first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    item.list = item.previous = item.next = undefined;
    this.size--;
  }

  toArray(): Item[] {
    const items: Item[] = [];
    for (let item = this.first; item; item = item.next) items.push(item);
    return items;
  }
}
