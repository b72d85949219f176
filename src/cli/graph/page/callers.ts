import { byId, el, pluralize } from '../../html/page/dom.js';
import { VirtualList } from '../../html/page/virtual-list.js';
import { explainNoRule } from './checkboxes.js';
import { type AppFunction, withTransitiveCallers } from './model.js';
import type { SidebarItem } from './sidebar-items.js';

interface CallerItem {
  readonly title: string;
  readonly note: string;
  readonly isEntry: boolean;
  open(): void;
}

/** The pane that lists the selected function's direct callers and the entry points that reach it. */
export class Callers {
  readonly #list = new VirtualList<CallerItem>(byId('callers'), {
    rowHeight: 24,
    draw: ({ title, note, isEntry }) =>
      el(
        'div',
        'line',
        el('span', 'name', el('span', 'label', title), isEntry && el('span', 'note', 'entry point')),
        el('span', 'place', el('bdi', '', note)),
      ),
    onOpen: (link) => link.open(),
    onClick: (link) => link.open(),
  });
  readonly #entries: readonly SidebarItem[];
  readonly #open: (wanted: AppFunction, within?: SidebarItem) => void;

  constructor(entries: readonly SidebarItem[], open: (wanted: AppFunction, within?: SidebarItem) => void) {
    this.#entries = entries;
    this.#open = open;
  }

  show(fn: AppFunction): void {
    const callers = new Set(fn.nodes.flatMap((node) => node.callers.map((caller) => caller.function)));
    const ancestors = withTransitiveCallers(fn.nodes);
    const entries = this.#entries.filter(({ roots, middleware }) =>
      [...roots, ...middleware].some((node) => ancestors.has(node)),
    );
    const summary = `${pluralize(callers.size, 'caller')} · ${pluralize(entries.length, 'entry point')}`;
    byId('function-title').replaceChildren(
      el('h2', '', fn.name),
      el('span', 'faint', `${summary} · ${fn.location}`),
    );
    byId('obstacle').hidden = fn.rule !== undefined;
    byId('obstacle').replaceChildren(el('span', '', !fn.rule && explainNoRule(fn)));
    this.#list.show([
      ...[...callers].map((caller) => ({
        title: caller.name,
        note: caller.location,
        isEntry: false,
        open: () => this.#open(caller),
      })),
      ...entries.map((entry) => ({
        title: entry.title,
        note: entry.note,
        isEntry: true,
        open: () => this.#open(fn, entry),
      })),
    ]);
  }

  focus(): void {
    this.#list.focus();
  }
}
