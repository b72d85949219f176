import { byId, el, pluralize, tag } from '../../html/page/dom.js';
import { VirtualList } from '../../html/page/virtual-list.js';
import { createCheckbox, toggleOnSpace } from './checkboxes.js';
import { type AppFunction, listAwaitedLibraries } from './model.js';
import { createRootRows, isShown, listVisibleRows, type Row, walkBreadthFirst } from './rows.js';
import type { SidebarItem } from './sidebar-items.js';

/**
 * Rows deeper than this many levels are not indented further, so that they stay in view. Such a row shows its
 * depth as a number instead.
 */
const MAX_INDENT = 20;
/** A new tree is expanded breadth first until it has about this many rows. */
const INITIAL_ROWS = 40;

/** The pane that shows the call tree of the selected sidebar item. */
export class Tree {
  readonly #list: VirtualList<Row>;
  readonly #matches: (shown: AppFunction) => boolean;
  #item: SidebarItem | undefined;
  #showsAll = false;
  #roots: Row[] = [];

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
    toggleOnSpace(byId('tree'), () => this.selected);
  }

  get selected(): AppFunction | undefined {
    return this.#list.selected?.function;
  }

  show(item: SidebarItem, showsAll: boolean): void {
    if (item === this.#item && showsAll === this.#showsAll) {
      this.#reveal(this.#list.selected);
      return;
    }
    const previousSelection = item === this.#item ? this.selected : undefined;
    this.#item = item;
    this.#showsAll = showsAll;
    this.#roots = createRootRows(item, showsAll);
    byId('tree-title').replaceChildren(el('h2', '', item.title), el('span', 'faint', item.note));
    // Middleware rows are much the same for every entry point, so they start collapsed unless there are no
    // other rows. If the sidebar item is a file or a library, every row starts collapsed, since the user
    // mainly wants the list of the file's functions or the library's callers.
    const mainRows = this.#roots.filter((row) => !row.isMiddleware);
    if (item.view === 'entries' || item.view === 'functions') {
      this.#open(mainRows.length > 0 ? mainRows : this.#roots, INITIAL_ROWS);
    }
    // Emptying the list resets its scroll position.
    this.#list.show([]);
    if (!previousSelection || !this.select(previousSelection)) this.#reveal(mainRows[0]);
  }

  /**
   * Expands the shortest path to a function and selects it. Returns false if the function is not in the tree.
   */
  select(wanted: AppFunction): boolean {
    for (const row of walkBreadthFirst(this.#roots)) {
      if (row.function !== wanted) continue;
      this.#reveal(row);
      return true;
    }
    return false;
  }

  /** Expands every function once, at its shallowest occurrence. */
  openAll(): void {
    this.#open(this.#roots, Infinity);
    this.#reveal(this.#list.selected);
  }

  focus(): void {
    this.#list.focus();
  }

  #open(roots: readonly Row[], limit: number): void {
    let count = roots.length;
    for (const row of walkBreadthFirst(roots, ({ isOpen }) => isOpen)) {
      row.isOpen = row === roots[0] || count + row.children.length <= limit;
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

  /** Expands the row's ancestors and redraws the list, with the row selected and scrolled into view. */
  #reveal(row: Row | undefined): void {
    for (let ancestor = row?.parent; ancestor; ancestor = ancestor.parent) ancestor.isOpen = true;
    this.#list.show(listVisibleRows(this.#roots), row);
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
      createCheckbox(row.function),
      el('span', 'label', row.function.name),
      row.isMiddleware && el('span', 'note', 'middleware'),
      row.isInLoop && el('span', 'note loop', 'in a loop'),
      isCycle && el('span', 'note', '↻ cycle'),
      depth > MAX_INDENT && el('span', 'note', `depth ${depth}`),
      ...this.#drawLibraries(row),
      !isCycle &&
        !isParent &&
        hidden.size > 0 &&
        el('span', 'aside', `+ ${pluralize(hidden.size, 'that does not wait', 'that do not wait')}`),
    );
    name.style.paddingLeft = `calc(${Math.min(depth, MAX_INDENT)} * var(--indent))`;
    const element = el('div', 'line', name, el('span', 'place', el('bdi', '', row.function.location)));
    element.classList.toggle('match', this.#matches(row.function));
    element.role = 'treeitem';
    element.ariaLevel = String(depth + 1);
    if (isParent) element.ariaExpanded = String(isOpen);
    return element;
  }

  /**
   * Draws a tag for each library that the row's function calls directly and waits for. The other libraries
   * that it calls get a tag only if `#showsAll` is set or the library is selected in the sidebar. A collapsed
   * row also names the libraries that its descendants wait for. A "sink" is a direct call to a library.
   */
  #drawLibraries({ nodes, isOpen, children }: Row): HTMLElement[] {
    const sinks = [...nodes].flatMap((node) => node.sinks);
    const selectedLibrary = this.#item?.view === 'libraries' ? this.#item.title : undefined;
    const directLibraries = new Set(
      sinks
        .filter(([name, waits]) => waits || this.#showsAll || name === selectedLibrary)
        .map(([name]) => name),
    );
    const drawn = [...directLibraries].map((library) => {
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
      isOpen || children.length === 0
        ? []
        : listAwaitedLibraries([...nodes]).filter((name) => !directLibraries.has(name));
    return below.length > 0 ? [...drawn, el('span', 'aside', `→ ${below.join(', ')}`)] : drawn;
  }
}
