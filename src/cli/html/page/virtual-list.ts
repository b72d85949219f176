import { el } from './dom.js';

interface Options<Item> {
  /** In pixels. All rows have the same height. */
  readonly rowHeight: number;
  draw(item: Item): HTMLElement;
  onSelect?(item: Item): void;
  /** Called when the user presses Enter on the selected item. */
  onOpen?(item: Item): void;
  onClick?(item: Item, target: Element): void;
}

/** The extra rows rendered above and below the viewport, so that scrolling does not show blank space. */
const OVERSCAN_ROWS = 8;

/**
 * A single-selection list that keeps only the visible rows in the DOM, so that it can hold very many items.
 */
export class VirtualList<Item> {
  readonly #viewport: HTMLElement;
  readonly #content = el('div', 'sheet');
  readonly #options: Options<Item>;
  readonly #rows = new Map<number, HTMLElement>();
  #items: readonly Item[] = [];
  #index = -1;

  constructor(viewport: HTMLElement, options: Options<Item>) {
    this.#viewport = viewport;
    this.#options = options;
    viewport.append(this.#content);
    viewport.addEventListener('scroll', () => this.#draw());
    viewport.addEventListener('keydown', (event) => this.#onKey(event));
    new ResizeObserver(() => this.#draw()).observe(viewport);
  }

  get selected(): Item | undefined {
    return this.#items[this.#index];
  }

  /** Selects `wanted` if it is among the items, and otherwise the first. */
  show(items: readonly Item[], wanted?: Item): void {
    this.#items = items;
    this.#viewport.classList.toggle('empty', items.length === 0);
    this.#content.style.height = `${items.length * this.#options.rowHeight}px`;
    this.#content.replaceChildren();
    this.#rows.clear();
    this.#select(wanted === undefined ? 0 : items.indexOf(wanted));
  }

  focus(): void {
    this.#viewport.focus();
  }

  #select(index: number): void {
    const { rowHeight, onSelect } = this.#options;
    const viewport = this.#viewport;
    this.#index = Math.min(Math.max(index, 0), this.#items.length - 1);
    // Call `onSelect` before measuring the viewport, because it may change the page and so resize this list.
    if (this.selected !== undefined) onSelect?.(this.selected);
    const top = this.#index * rowHeight;
    viewport.scrollTop = Math.min(top, Math.max(viewport.scrollTop, top + rowHeight - viewport.clientHeight));
    this.#draw();
  }

  #draw(): void {
    const { rowHeight } = this.#options;
    const { scrollTop, clientHeight } = this.#viewport;
    const from = Math.max(Math.floor(scrollTop / rowHeight) - OVERSCAN_ROWS, 0);
    const to = Math.min(
      Math.ceil((scrollTop + clientHeight) / rowHeight) + OVERSCAN_ROWS,
      this.#items.length,
    );
    for (const [index, row] of this.#rows) {
      if (index >= from && index < to) continue;
      row.remove();
      this.#rows.delete(index);
    }
    let previous: HTMLElement | undefined;
    for (let index = from; index < to; index++) {
      const row = this.#rows.get(index) ?? this.#createRow(index);
      if (!row.isConnected) {
        if (previous) previous.after(row);
        else this.#content.prepend(row);
      }
      row.ariaSelected = String(index === this.#index);
      previous = row;
    }
    this.#viewport.setAttribute('aria-activedescendant', this.#rows.get(this.#index)?.id ?? '');
  }

  #createRow(index: number): HTMLElement {
    const { rowHeight, draw, onClick } = this.#options;
    const item = this.#items[index] as Item;
    const row = draw(item);
    row.id = `${this.#viewport.id}-${index}`;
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
    const page = Math.floor(this.#viewport.clientHeight / this.#options.rowHeight);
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
