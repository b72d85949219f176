import { formatTime, getServiceName, groupBy } from '../../../view/span-rows.js';
import { button, byId, el, formatCount, getColourClass, tag } from '../../html/page/dom.js';
import { VirtualList } from '../../html/page/virtual-list.js';
import type { Span } from '../data.js';
import { hasFailed } from './traces.js';

const COLUMNS = {
  calls: 'Calls',
  errors: 'Errors',
  median: 'Median',
  p95: 'p95',
  max: 'Slowest',
  total: 'Total',
};
type Column = keyof typeof COLUMNS;

/** Statistics for all spans that have the same name and service. */
interface Operation extends Record<Column, number> {
  readonly slowest: Span;
}

/** The sortable table of the Operations tab. Opening a row shows the operation's slowest span. */
export class Operations {
  readonly #list: VirtualList<Operation>;
  readonly #buttons = new Map<Column, HTMLElement>();
  #operations: Operation[] = [];
  #order: Column = 'max';

  constructor(open: (span: Span) => void) {
    this.#list = new VirtualList(byId('operations'), {
      rowHeight: 30,
      draw: (operation) => this.#drawRow(operation),
      onOpen: ({ slowest }) => open(slowest),
      onClick: ({ slowest }) => open(slowest),
    });
    for (const [column, title] of Object.entries(COLUMNS) as [Column, string][]) {
      this.#buttons.set(
        column,
        button('number', title, () => this.#sortBy(column)),
      );
    }
    byId('operation-columns').append(
      el('span', '', 'Operation'),
      el('span', '', 'Service'),
      ...this.#buttons.values(),
    );
  }

  show(spans: readonly Span[]): void {
    this.#operations = [...groupBy(spans, getServiceName).values()]
      .flatMap((serviceSpans) => [...groupBy(serviceSpans, (span) => span.name).values()])
      .map(summarise);
    this.#sortBy(this.#order);
  }

  focus(): void {
    this.#list.focus();
  }

  #sortBy(order: Column): void {
    this.#order = order;
    for (const [column, element] of this.#buttons) element.ariaPressed = String(column === order);
    this.#list.show(this.#operations.sort((a, b) => b[order] - a[order]));
  }

  #drawRow(operation: Operation): HTMLElement {
    const { slowest, calls, errors, median, p95, max, total } = operation;
    const bar = el('span', 'bar');
    bar.style.width = `${(operation[this.#order] / (this.#operations[0]?.[this.#order] || 1)) * 100}%`;
    return el(
      'div',
      `operation-columns ${getColourClass(getServiceName(slowest))}`,
      el('span', 'label', slowest.name),
      tag(getServiceName(slowest)),
      el('span', 'number', formatCount(calls)),
      el('span', errors > 0 ? 'number error' : 'number faint', formatCount(errors)),
      ...[median, p95, max, total].map((time) => el('span', 'number', formatTime(time))),
      el('span', 'track', bar),
    );
  }
}

function summarise(spans: Span[]): Operation {
  spans.sort((a, b) => a.duration - b.duration);
  const percentile = (share: number) => spans[Math.ceil(spans.length * share) - 1] as Span;
  return {
    slowest: percentile(1),
    calls: spans.length,
    errors: spans.filter(hasFailed).length,
    median: percentile(0.5).duration,
    p95: percentile(0.95).duration,
    max: percentile(1).duration,
    total: spans.reduce((sum, span) => sum + span.duration, 0),
  };
}
