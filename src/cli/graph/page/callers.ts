import { byId, counted, el } from '../../html/page/dom.js';
import { VirtualList } from '../../html/page/virtual-list.js';
import { type AppFunction, leadingTo } from './model.js';
import type { Subject } from './subjects.js';
import { whyNot } from './ticks.js';

interface Link {
  readonly title: string;
  readonly note: string;
  readonly isEntry: boolean;
  open(): void;
}

/** Who calls the selected function, and which entry points lead to it. */
export class Callers {
  readonly #list = new VirtualList<Link>(byId('callers'), {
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
  readonly #entries: readonly Subject[];
  readonly #open: (wanted: AppFunction, within?: Subject) => void;

  constructor(entries: readonly Subject[], open: (wanted: AppFunction, within?: Subject) => void) {
    this.#entries = entries;
    this.#open = open;
  }

  show(shown: AppFunction): void {
    const callers = new Set(shown.nodes.flatMap((node) => node.callers.map((caller) => caller.function)));
    const leading = leadingTo(shown.nodes);
    const entries = this.#entries.filter(({ tops, middleware }) =>
      [...tops, ...middleware].some((node) => leading.has(node)),
    );
    const facts = `${counted(callers.size, 'caller')} · ${counted(entries.length, 'entry point')}`;
    byId('function-title').replaceChildren(
      el('h2', '', shown.name),
      el('span', 'faint', `${facts} · ${shown.place}`),
    );
    byId('obstacle').hidden = shown.rule !== undefined;
    byId('obstacle').replaceChildren(el('span', '', !shown.rule && whyNot(shown)));
    this.#list.show([
      ...[...callers].map((each) => ({
        title: each.name,
        note: each.place,
        isEntry: false,
        open: () => this.#open(each),
      })),
      ...entries.map((each) => ({
        title: each.title,
        note: each.note,
        isEntry: true,
        open: () => this.#open(shown, each),
      })),
    ]);
  }

  focus(): void {
    this.#list.focus();
  }
}
