import { type FoldedRow, getRepeatsLabel, toFoldedRows } from '../../../view/folding.js';
import { getCoveredTime, getInterval, type Interval, mergeIntervals } from '../../../view/intervals.js';
import {
  formatTime,
  getServiceName,
  getSpanLabel,
  hasCrashed,
  isStall,
  isUnfinished,
} from '../../../view/span-rows.js';
import { byId, el, formatCount, getColourClass, pluralize, tag } from '../../html/page/dom.js';
import { VirtualList } from '../../html/page/virtual-list.js';
import type { Span } from '../data.js';
import type { Matcher } from './search.js';
import { hasFailed, type Trace } from './traces.js';

export type SpanRow = FoldedRow<Span>;

/** Rows deeper than this many levels are not indented further, to leave room for the span's name. */
const MAX_INDENT = 14;
const INDENT_PX = 14;
/**
 * The most events marked on one span's bar, to bound the size of the DOM. The details pane lists them all.
 */
const MAX_EVENT_MARKS = 20;
/** Bounds the size of the DOM. In a row with more repeats than this, nearby bars are joined. */
const MAX_BARS = 300;

/**
 * Shows one trace as a collapsible tree of spans, each with a bar on a shared time axis. Repeated siblings
 * are the children of an extra row, which starts collapsed.
 */
export class Waterfall {
  readonly #list: VirtualList<SpanRow>;
  readonly #folded = new Set<SpanRow>();
  #trace: Trace | undefined;
  #rows: SpanRow[] = [];
  #parents = new Set<SpanRow | undefined>();
  #matcher: Matcher | undefined;
  #matches = new Set<Span>();
  #zoomed: SpanRow | undefined;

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
    const isNew = trace !== this.#trace;
    if (isNew) {
      this.#trace = trace;
      this.#rows = toFoldedRows(trace.spans, 'members');
      this.#parents = new Set(this.#rows.map((row) => row.parent));
    }
    if (isNew || matcher !== this.#matcher) {
      if (isNew) this.#folded.clear();
      for (const row of this.#rows) if (row.repeats) this.#folded.add(row);
    }
    this.#matcher = matcher;
    this.#zoomed = undefined;
    this.#matches = new Set(matcher ? trace.spans.filter(matcher) : []);
    const summary = `${pluralize(trace.spans.length, 'span')} · ${formatTime(trace.duration)} · ${trace.id}`;
    byId('trace-title').replaceChildren(el('h2', '', getSpanLabel(trace.root)), el('span', 'faint', summary));
    updateJumpButton('next-match', this.#matches.size, 'match', 'matches');
    updateJumpButton('next-error', trace.errors, 'error', 'errors');
    this.#reveal(this.#rows.find((row) => !row.repeats && this.#matches.has(row.span)));
  }

  get selected(): SpanRow | undefined {
    return this.#list.selected;
  }

  /** Selects a span. With `prefersRepeats`, selects the row that stands for the span and its repeats. */
  select(span: Span, prefersRepeats = false): void {
    const own = this.#rows.find((row) => !row.repeats && row.span === span);
    this.#reveal(prefersRepeats && own?.parent?.repeats ? own.parent : own);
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
    this.#zoomed = this.#zoomed ? undefined : this.#list.selected;
    this.#reveal(this.#list.selected);
  }

  #next(matches: Matcher): void {
    const current = this.#rows.indexOf(this.#list.selected as SpanRow);
    const isWanted = (row: SpanRow) => !row.repeats && matches(row.span);
    const next =
      this.#rows.find((row, index) => index > current && isWanted(row)) ?? this.#rows.find(isWanted);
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
    if (!this.#zoomed) return this.#trace as Trace;
    const intervals = mergeIntervals(getIntervals(this.#zoomed));
    const [start] = intervals[0] as Interval;
    return { start, duration: (intervals.at(-1) as Interval)[1] - start };
  }

  #drawRow(row: SpanRow): HTMLElement {
    const { span, depth, repeats } = row;
    const isParent = this.#parents.has(row);
    const isFolded = this.#folded.has(row);
    const service = getServiceName(span);
    const name = el(
      'span',
      'name',
      el('span', isParent ? 'fold' : 'leaf'),
      (!row.parent || getServiceName(row.parent.span) !== service) && tag(service),
      hasFailed(span) && el('span', 'error', '✗'),
      el('span', 'label', repeats ? getRepeatsLabel(repeats) : getSpanLabel(span)),
      repeats && el('span', 'badge', `×${formatCount(repeats.length)}`),
      hasCrashed(span) && el('span', 'badge warning', 'crashed'),
      isUnfinished(span) && el('span', 'badge warning', 'unfinished'),
    );
    name.style.paddingLeft = `${Math.min(depth, MAX_INDENT) * INDENT_PX}px`;
    const duration = el(
      'span',
      'number',
      formatTime(repeats ? getCoveredTime(getIntervals(row)) : span.duration),
    );
    const element = el('div', `span-columns ${getColourClass(service)}`, name, duration, this.#drawBars(row));
    element.classList.toggle('failed', hasFailed(span));
    element.classList.toggle('unfinished', isUnfinished(span));
    element.classList.toggle('stall', isStall(span));
    element.classList.toggle(
      'match',
      (repeats ?? [span]).some((each) => this.#matches.has(each)),
    );
    element.role = 'treeitem';
    element.ariaLevel = String(depth + 1);
    if (isParent) element.ariaExpanded = String(!isFolded);
    return element;
  }

  #drawBars(row: SpanRow): HTMLElement {
    const { start, duration } = this.#range();
    const percent = (time: number) => ((time - start) / (duration || 1)) * 100;
    const track = el('span', 'track');
    const intervals = getIntervals(row);
    const gap = intervals.length > MAX_BARS ? duration / MAX_BARS : 0;
    const padded = intervals.map(([from, to]): Interval => [from, to + gap]);
    for (const interval of mergeIntervals(padded)) {
      const [from, to] = [percent(interval[0]), percent(interval[1] - gap)];
      if (to < 0 || from > 100) continue;
      const bar = track.appendChild(el('span', 'bar'));
      bar.style.left = `min(${Math.max(from, 0)}%, 100% - 2px)`;
      bar.style.width = `${Math.min(to, 100) - Math.max(from, 0)}%`;
    }
    for (const { time } of row.repeats ? [] : row.span.events.slice(0, MAX_EVENT_MARKS)) {
      track.appendChild(el('span', 'mark')).style.left = `calc(${percent(time)}% - 2px)`;
    }
    return track;
  }
}

const getIntervals = ({ span, repeats }: SpanRow): Interval[] => (repeats ?? [span]).map(getInterval);

function updateJumpButton(id: string, count: number, noun: string, plural: string): void {
  byId(id).hidden = count === 0;
  byId(id).textContent = `${pluralize(count, noun, plural)} ↓`;
}
