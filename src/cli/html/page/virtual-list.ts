import { el } from './dom.js';

interface Options<Item> {
  readonly rowHeight: number;
  draw(item: Item): HTMLElement;
  onSelect?(item: Item): void;
  /** Enter was pressed on it. */
  onOpen?(item: Item): void;
  onClick?(item: Item, target: Element): void;
}

const SPARE_ROWS = 8;

/** A list with one selected item, of which only the rows in view are in the document. */
export class VirtualList<Item> {
  readonly #box: HTMLElement;
  readonly #sheet = el('div', 'sheet');
  readonly #options: Options<Item>;
  readonly #rows = new Map<number, HTMLElement>();
  #items: readonly Item[] = [];
  #index = -1;

  constructor(box: HTMLElement, options: Options<Item>) {
    this.#box = box;
    this.#options = options;
    box.append(this.#sheet);
    box.addEventListener('scroll', () => this.#draw());
    box.addEventListener('keydown', (event) => this.#onKey(event));
    new ResizeObserver(() => this.#draw()).observe(box);
  }

  get selected(): Item | undefined {
    return this.#items[this.#index];
  }

  /** Selects `wanted` if it is among the items, and otherwise the first. */
  show(items: readonly Item[], wanted?: Item): void {
    this.#items = items;
    this.#box.classList.toggle('empty', items.length === 0);
    this.#sheet.style.height = `${items.length * this.#options.rowHeight}px`;
    this.#sheet.replaceChildren();
    this.#rows.clear();
    this.#select(wanted === undefined ? 0 : items.indexOf(wanted));
  }

  focus(): void {
    this.#box.focus();
  }

  #select(index: number): void {
    const { rowHeight, onSelect } = this.#options;
    const box = this.#box;
    this.#index = Math.min(Math.max(index, 0), this.#items.length - 1);
    // First, as what it shows may change the room that this list has.
    if (this.selected !== undefined) onSelect?.(this.selected);
    const top = this.#index * rowHeight;
    box.scrollTop = Math.min(top, Math.max(box.scrollTop, top + rowHeight - box.clientHeight));
    this.#draw();
  }

  #draw(): void {
    const { rowHeight } = this.#options;
    const { scrollTop, clientHeight } = this.#box;
    const from = Math.max(Math.floor(scrollTop / rowHeight) - SPARE_ROWS, 0);
    const to = Math.min(Math.ceil((scrollTop + clientHeight) / rowHeight) + SPARE_ROWS, this.#items.length);
    for (const [index, row] of this.#rows) {
      if (index >= from && index < to) continue;
      row.remove();
      this.#rows.delete(index);
    }
    let previous: HTMLElement | undefined;
    for (let index = from; index < to; index++) {
      const row = this.#rows.get(index) ?? this.#createRow(index);
      if (!row.isConnected) previous ? previous.after(row) : this.#sheet.prepend(row);
      row.ariaSelected = String(index === this.#index);
      previous = row;
    }
    this.#box.setAttribute('aria-activedescendant', this.#rows.get(this.#index)?.id ?? '');
  }

  #createRow(index: number): HTMLElement {
    const { rowHeight, draw, onClick } = this.#options;
    const item = this.#items[index] as Item;
    const row = draw(item);
    row.id = `${this.#box.id}-${index}`;
    row.classList.add('row');
    row.role ??= 'option';
    row.ariaPosInSet = String(index + 1);
    row.ariaSetSize = String(this.#items.length);
    row.style.top = `${index * rowHeight}px`;
    row.style.height = `${rowHeight}px`;
    row.addEventListener('click', (event) => {
      this.#select(index);
      onClick?.(item, event.target as Element);
    });
    this.#rows.set(index, row);
    return row;
  }

  #onKey(event: KeyboardEvent): void {
    const page = Math.floor(this.#box.clientHeight / this.#options.rowHeight);
    const steps = {
      ArrowDown: 1,
      ArrowUp: -1,
      PageDown: page,
      PageUp: -page,
      End: Infinity,
      Home: -Infinity,
    };
    if (event.key in steps) this.#select(this.#index + steps[event.key as keyof typeof steps]);
    else if (event.key === 'Enter' && this.selected !== undefined) this.#options.onOpen?.(this.selected);
    else return;
    event.preventDefault();
  }
}
