import { formatTime, getServiceName, getSpanLabel, type Row, toRows } from '../../../view/span-rows.js';
import { byId, el, getColourClass, pluralize, tag } from '../../html/page/dom.js';
import { VirtualList } from '../../html/page/virtual-list.js';
import type { Span } from '../data.js';
import type { Matcher } from './search.js';
import { hasFailed, type Trace } from './traces.js';

type SpanRow = Row<Span>;

/** Rows deeper than this many levels are not indented further, to leave room for the span's name. */
const MAX_INDENT = 14;
const INDENT_PX = 14;
/**
 * The most events marked on one span's bar, to bound the size of the DOM. The details pane lists them all.
 */
const MAX_EVENT_MARKS = 20;

/** Shows one trace as a collapsible tree of spans, each with a bar on a shared time axis. */
export class Waterfall {
  readonly #list: VirtualList<SpanRow>;
  readonly #folded = new Set<SpanRow>();
  #trace: Trace | undefined;
  #rows: SpanRow[] = [];
  #parents = new Set<SpanRow | undefined>();
  #matches = new Set<Span>();
  #zoomed: Span | undefined;

  constructor(onSelect: (row: SpanRow, trace: Trace) => void) {
    this.#list = new VirtualList(byId('spans'), {
      rowHeight: 26,
      draw: (row) => this.#drawRow(row),
      onSelect: (row) => this.#trace && onSelect(row, this.#trace),
      onOpen: (row) => this.#toggle(row),
      onClick: (row, target) => target.matches('.fold') && this.#toggle(row),
    });
    byId('spans').addEventListener('keydown', (event) => this.#onKey(event));
    byId('next-match').addEventListener('click', () => this.nextMatch());
    byId('next-error').addEventListener('click', () => this.nextError());
    byId('zoom').addEventListener('click', () => this.zoom());
  }

  /** Shows a trace, highlights the spans that `matcher` accepts, and selects the first of them. */
  show(trace: Trace, matcher: Matcher | undefined): void {
    if (trace !== this.#trace) {
      this.#trace = trace;
      this.#rows = toRows(trace.spans);
      this.#parents = new Set(this.#rows.map((row) => row.parent));
      this.#folded.clear();
    }
    this.#zoomed = undefined;
    this.#matches = new Set(matcher ? trace.spans.filter(matcher) : []);
    const summary = `${pluralize(trace.spans.length, 'span')} · ${formatTime(trace.duration)} · ${trace.id}`;
    byId('trace-title').replaceChildren(el('h2', '', getSpanLabel(trace.root)), el('span', 'faint', summary));
    updateJumpButton('next-match', this.#matches.size, 'match', 'matches');
    updateJumpButton('next-error', trace.errors, 'error', 'errors');
    this.#reveal(this.#rows.find((row) => this.#matches.has(row.span)));
  }

  select(span: Span): void {
    this.#reveal(this.#rows.find((row) => row.span === span));
  }

  focus(): void {
    this.#list.focus();
  }

  nextMatch(): void {
    this.#next((span) => this.#matches.has(span));
  }

  nextError(): void {
    this.#next(hasFailed);
  }

  zoom(): void {
    this.#zoomed = this.#zoomed ? undefined : this.#list.selected?.span;
    this.#reveal(this.#list.selected);
  }

  #next(matches: Matcher): void {
    const current = this.#rows.indexOf(this.#list.selected as SpanRow);
    const next =
      this.#rows.find((row, index) => index > current && matches(row.span)) ??
      this.#rows.find((row) => matches(row.span));
    if (next) this.#reveal(next);
  }

  #toggle(row: SpanRow): void {
    if (this.#folded.has(row)) this.#folded.delete(row);
    else if (this.#parents.has(row)) this.#folded.add(row);
    this.#reveal(row);
  }

  #onKey({ key }: KeyboardEvent): void {
    const row = this.#list.selected;
    if (!row) return;
    if (key === 'ArrowRight' && this.#folded.has(row)) this.#toggle(row);
    if (key !== 'ArrowLeft') return;
    if (this.#parents.has(row) && !this.#folded.has(row)) this.#toggle(row);
    else this.#reveal(row.parent ?? row);
  }

  /** Expands the row's ancestors and redraws the list, with the row selected and scrolled into view. */
  #reveal(row: SpanRow | undefined): void {
    for (let ancestor = row?.parent; ancestor; ancestor = ancestor.parent) this.#folded.delete(ancestor);
    let foldedDepth = Infinity;
    const visible = this.#rows.filter((candidate) => {
      if (candidate.depth > foldedDepth) return false;
      foldedDepth = this.#folded.has(candidate) ? candidate.depth : Infinity;
      return true;
    });
    const { start, duration } = this.#range();
    const offset = start - (this.#trace?.start ?? 0);
    const ticks = [0, 1, 2, 3, 4].map((tick) => el('span', '', formatTime(offset + (duration * tick) / 4)));
    byId('axis').replaceChildren(...ticks);
    byId('zoom').textContent = this.#zoomed ? 'Whole trace' : 'Zoom to span';
    this.#list.show(visible, row);
  }

  #range(): { start: number; duration: number } {
    const span = this.#zoomed;
    return span ? { start: span.startTime, duration: span.duration } : (this.#trace as Trace);
  }

  #drawRow(row: SpanRow): HTMLElement {
    const { span, depth } = row;
    const isParent = this.#parents.has(row);
    const isFolded = this.#folded.has(row);
    const service = getServiceName(span);
    const name = el(
      'span',
      'name',
      el('span', isParent ? 'fold' : 'leaf'),
      (!row.parent || getServiceName(row.parent.span) !== service) && tag(service),
      hasFailed(span) && el('span', 'error', '✗'),
      el('span', 'label', getSpanLabel(span)),
    );
    name.style.paddingLeft = `${Math.min(depth, MAX_INDENT) * INDENT_PX}px`;
    const duration = el('span', 'number', formatTime(span.duration));
    const element = el('div', `span-columns ${getColourClass(service)}`, name, duration, this.#drawBar(span));
    element.classList.toggle('failed', hasFailed(span));
    element.classList.toggle('match', this.#matches.has(span));
    element.role = 'treeitem';
    element.ariaLevel = String(depth + 1);
    if (isParent) element.ariaExpanded = String(!isFolded);
    return element;
  }

  #drawBar(span: Span): HTMLElement {
    const { start, duration } = this.#range();
    const percent = (time: number) => ((time - start) / (duration || 1)) * 100;
    const track = el('span', 'track');
    const [from, to] = [percent(span.startTime), percent(span.startTime + span.duration)];
    if (to < 0 || from > 100) return track;
    const bar = track.appendChild(el('span', 'bar'));
    bar.style.left = `min(${Math.max(from, 0)}%, 100% - 2px)`;
    bar.style.width = `${Math.min(to, 100) - Math.max(from, 0)}%`;
    for (const { time } of span.events.slice(0, MAX_EVENT_MARKS)) {
      track.appendChild(el('span', 'mark')).style.left = `calc(${percent(time)}% - 2px)`;
    }
    return track;
  }
}

function updateJumpButton(id: string, count: number, noun: string, plural: string): void {
  byId(id).hidden = count === 0;
  byId(id).textContent = `${pluralize(count, noun, plural)} ↓`;
}
