import { byId, counted, el, tag } from '../../html/page/dom.js';
import { VirtualList } from '../../html/page/virtual-list.js';
import { type AppFunction, librariesOf } from './model.js';
import { isShown, nearestRows, type Row, topRows, visibleRows } from './rows.js';
import type { Subject } from './subjects.js';
import { tickFor, tickOnSpace } from './ticks.js';

const MAX_INDENT = 20;
/** A tree starts open as far as this many rows allow. */
const FIRST_ROWS = 40;

/** The calls of one subject. */
export class Tree {
  readonly #list: VirtualList<Row>;
  readonly #matches: (shown: AppFunction) => boolean;
  #subject: Subject | undefined;
  #showsAll = false;
  #tops: Row[] = [];

  constructor(onSelect: (shown: AppFunction) => void, matches: (shown: AppFunction) => boolean) {
    this.#matches = matches;
    this.#list = new VirtualList(byId('tree'), {
      rowHeight: 26,
      draw: (row) => this.#drawRow(row),
      onSelect: (row) => onSelect(row.function),
      onOpen: (row) => this.#toggle(row),
      onClick: (row, target) => target.matches('.fold') && this.#toggle(row),
    });
    byId('tree').addEventListener('keydown', (event) => this.#onKey(event));
    tickOnSpace(byId('tree'), () => this.selected);
  }

  get selected(): AppFunction | undefined {
    return this.#list.selected?.function;
  }

  show(subject: Subject, showsAll: boolean): void {
    if (subject === this.#subject && showsAll === this.#showsAll) {
      this.#reveal(this.#list.selected);
      return;
    }
    const kept = subject === this.#subject ? this.selected : undefined;
    this.#subject = subject;
    this.#showsAll = showsAll;
    this.#tops = topRows(subject, showsAll);
    byId('tree-title').replaceChildren(el('h2', '', subject.title), el('span', 'faint', subject.note));
    // Middleware is much the same for each entry, and a file or a library is first of all a list.
    const own = this.#tops.filter((row) => !row.isMiddleware);
    if (subject.view === 'entries' || subject.view === 'functions')
      this.#open(own.length > 0 ? own : this.#tops, FIRST_ROWS);
    // A new tree starts at its top.
    this.#list.show([]);
    if (!kept || !this.select(kept)) this.#reveal(own[0]);
  }

  /** Opens the shortest way to a function, and returns whether there is one. */
  select(wanted: AppFunction): boolean {
    for (const row of nearestRows(this.#tops)) {
      if (row.function !== wanted) continue;
      this.#reveal(row);
      return true;
    }
    return false;
  }

  /** Opens each function where it is nearest to the top. */
  openAll(): void {
    this.#open(this.#tops, Infinity);
    this.#reveal(this.#list.selected);
  }

  focus(): void {
    this.#list.focus();
  }

  #open(tops: readonly Row[], limit: number): void {
    let count = tops.length;
    for (const row of nearestRows(tops, ({ isOpen }) => isOpen)) {
      row.isOpen = row === tops[0] || count + row.children.length <= limit;
      if (row.isOpen) count += row.children.length;
    }
  }

  #toggle(row: Row): void {
    row.isOpen = !row.isOpen;
    this.#reveal(row);
  }

  #onKey({ key }: KeyboardEvent): void {
    const row = this.#list.selected;
    if (!row) return;
    if (key === 'ArrowRight' && !row.isOpen) this.#toggle(row);
    if (key !== 'ArrowLeft') return;
    if (row.isOpen && row.children.length > 0) this.#toggle(row);
    else this.#reveal(row.parent ?? row);
  }

  /** Draws everything anew, with this row selected and in view. */
  #reveal(row: Row | undefined): void {
    for (let above = row?.parent; above; above = above.parent) above.isOpen = true;
    this.#list.show(visibleRows(this.#tops), row);
  }

  #drawRow(row: Row): HTMLElement {
    const { depth, isOpen, isCycle } = row;
    const isParent = row.children.length > 0;
    const hidden = new Set(
      row.calls.filter(([node]) => !isShown(node, this.#showsAll)).map(([node]) => node.function),
    );
    for (const child of row.children) hidden.delete(child.function);
    const name = el(
      'span',
      'name',
      el('span', isParent ? 'fold' : 'leaf'),
      tickFor(row.function),
      el('span', 'label', row.function.name),
      row.isMiddleware && el('span', 'note', 'middleware'),
      row.isInLoop && el('span', 'note loop', 'in a loop'),
      isCycle && el('span', 'note', '↻ cycle'),
      depth > MAX_INDENT && el('span', 'note', `depth ${depth}`),
      ...this.#drawLibraries(row),
      !isCycle &&
        !isParent &&
        hidden.size > 0 &&
        el('span', 'aside', `+ ${counted(hidden.size, 'that does not wait', 'that do not wait')}`),
    );
    name.style.paddingLeft = `calc(${Math.min(depth, MAX_INDENT)} * var(--indent))`;
    const element = el('div', 'line', name, el('span', 'place', el('bdi', '', row.function.place)));
    element.classList.toggle('match', this.#matches(row.function));
    element.role = 'treeitem';
    element.ariaLevel = String(depth + 1);
    if (isParent) element.ariaExpanded = String(isOpen);
    return element;
  }

  /** Those that it calls itself, and if it is folded those that are waited for below it. */
  #drawLibraries({ nodes, isOpen, children }: Row): HTMLElement[] {
    const sinks = [...nodes].flatMap((node) => node.sinks);
    const asked = this.#subject?.view === 'libraries' ? this.#subject.title : undefined;
    const own = new Set(
      sinks.filter(([name, waits]) => waits || this.#showsAll || name === asked).map(([name]) => name),
    );
    const drawn = [...own].map((library) => {
      const uses = sinks.filter(([name]) => name === library);
      const element = tag(library);
      if (uses.some(([, , isInLoop]) => isInLoop)) element.append(el('b', '', ' in a loop'));
      if (!uses.some(([, waits]) => waits)) {
        element.classList.add('quiet');
        element.title = 'It calls this library, and does not wait for it';
      }
      return element;
    });
    const below =
      isOpen || children.length === 0 ? [] : librariesOf([...nodes]).filter((name) => !own.has(name));
    return below.length > 0 ? [...drawn, el('span', 'aside', `→ ${below.join(', ')}`)] : drawn;
  }
}
