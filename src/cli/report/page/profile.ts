import { buildCallTree } from '../../../view/profiles/call-tree.js';
import {
  FEW_SAMPLES,
  type FunctionTime,
  rankFunctions,
  sumSamples,
} from '../../../view/profiles/functions.js';
import { type Frame, formatLocation, type ProfileData } from '../../../view/profiles/profile-data.js';
import { formatTime } from '../../../view/span-rows.js';
import { byId, el, pluralize, tag } from '../../html/page/dom.js';
import { parseSearchWords } from '../../html/page/frame.js';
import { VirtualList } from '../../html/page/virtual-list.js';
import type { Span } from '../data.js';
import { FlameGraph, type FrameMatcher } from './flame-graph.js';
import { listRouteScopes, type Scope } from './profile-scopes.js';

type Order = 'selfMs' | 'totalMs';

/** The Flame graph tab: the list of scopes, the graph of the selected scope, and a table of its functions. */
export class ProfileView {
  readonly graph = new FlameGraph();
  readonly #data: ProfileData;
  readonly #scopes: Scope[];
  readonly #scopeList: VirtualList<Scope>;
  readonly #functionList: VirtualList<FunctionTime>;
  readonly #hidesCallers = byId<HTMLInputElement>('hide-callers');
  #scope: Scope | undefined;
  #functions: FunctionTime[] = [];
  #order: Order = 'selfMs';
  #cpuMs = 0;
  #matches: FrameMatcher | undefined;

  constructor(data: ProfileData, openSpan: (span: Span) => void) {
    this.#data = data;
    const routes = listRouteScopes(data).map((scope) => ({ scope, ...sumSamples(scope.samples) }));
    this.#scopes = [
      { name: 'Whole run', service: undefined, samples: data.samples },
      ...routes.sort((a, b) => b.cpuMs - a.cpuMs).map(({ scope }) => scope),
    ];
    this.#scopeList = new VirtualList(byId('scopes'), {
      rowHeight: 52,
      draw: drawScope,
      onSelect: (scope) => this.#showScope(scope),
      onOpen: () => this.graph.focus(),
    });
    this.#functionList = new VirtualList(byId('functions'), {
      rowHeight: 24,
      draw: (time) => this.#drawFunction(time),
      onClick: ({ frame }) => this.#selectFunction(frame),
      onOpen: ({ frame }) => {
        this.#selectFunction(frame);
        this.graph.focus();
      },
    });
    this.#hidesCallers.addEventListener('change', () => this.#drawGraph());
    byId('flame-next').addEventListener('click', () => this.graph.nextMatch());
    byId('flame-trace').addEventListener(
      'click',
      () => this.#scope?.request && openSpan(this.#scope.request),
    );
    for (const order of ['selfMs', 'totalMs'] as const) {
      byId(`by-${order}`).addEventListener('click', () => {
        this.#order = order;
        this.#listFunctions();
      });
    }
  }

  /** Highlights the functions whose name or file contains every word of `query`. */
  show(query: string): void {
    const words = parseSearchWords(query);
    const matches = (frame: Frame) => {
      const text = `${frame.name} ${formatLocation(frame)}`.toLowerCase();
      return words.every((word) => text.includes(word));
    };
    this.#matches = words.length > 0 ? matches : undefined;
    if (!this.#scope) this.#scopeList.show(this.#scopes);
    this.#highlight();
    this.#listFunctions();
  }

  /** Adds one request to the top of the list, in place of any earlier request, and selects it. */
  showRequest(scope: Scope): void {
    this.#scopeList.show([scope, ...this.#scopes]);
    this.graph.focus();
  }

  focus(): void {
    this.#scopeList.focus();
  }

  #showScope(scope: Scope): void {
    if (scope === this.#scope) return;
    this.#scope = scope;
    const { count, cpuMs } = sumSamples(scope.samples);
    this.#cpuMs = cpuMs;
    const wallTime = scope.request ? ` · the request took ${formatTime(scope.request.duration)}` : '';
    const summary = `${formatTime(cpuMs)} of CPU time · ${pluralize(count, 'sample')}${wallTime}`;
    byId('flame-title').replaceChildren(el('h2', '', scope.name), el('span', 'faint', summary));
    byId('flame-trace').hidden = !scope.request;
    const caveats = listCaveats(this.#data, scope, count);
    byId('flame-notice').textContent = caveats.join(' ');
    byId('flame-notice').hidden = caveats.length === 0;
    this.#functions = rankFunctions(this.#data, scope.samples);
    this.#drawGraph();
    this.#listFunctions();
  }

  #drawGraph(): void {
    const { samples, name } = this.#scope as Scope;
    this.graph.show(buildCallTree(this.#data, samples, name, this.#hidesCallers.checked));
    this.#highlight();
  }

  #highlight(): void {
    const matchingMs = this.graph.highlight(this.#matches);
    byId('flame-next').hidden = !this.#matches;
    byId('flame-next').textContent =
      matchingMs > 0 ? `${formatTime(matchingMs)} in matches ↓` : 'No match in the graph';
  }

  #listFunctions(): void {
    const order = this.#order;
    for (const name of ['selfMs', 'totalMs']) byId(`by-${name}`).ariaPressed = String(name === order);
    const listed = this.#functions.filter(({ frame }) => this.#matches?.(frame) ?? true);
    this.#functionList.show(listed.sort((a, b) => b[order] - a[order]));
  }

  #selectFunction(frame: Frame): void {
    if (this.graph.selectFunction(frame)) return;
    // The function only calls the app's code, so the graph has been hiding it.
    this.#hidesCallers.checked = false;
    this.#drawGraph();
    this.graph.selectFunction(frame);
  }

  #drawFunction(time: FunctionTime): HTMLElement {
    const { frame, selfMs, totalMs } = time;
    const bar = el('span', 'bar');
    bar.style.width = `${(time[this.#order] / (this.#cpuMs || 1)) * 100}%`;
    return el(
      'div',
      `function-columns ${frame.owner}`,
      el('span', 'name', el('span', 'swatch'), el('span', 'label', frame.name)),
      el('span', 'label code faint', formatLocation(frame)),
      el('span', 'number', formatTime(selfMs)),
      el('span', 'number', formatTime(totalMs)),
      el('span', 'track', bar),
    );
  }
}

function drawScope({ name, service, samples, request }: Scope): HTMLElement {
  const { count, cpuMs } = sumSamples(samples);
  const note = request && `trace ${request.traceId.slice(0, 8)}`;
  return el(
    'div',
    'card',
    el('span', 'label', name),
    el('span', 'number', formatTime(cpuMs)),
    el(
      'span',
      'name faint',
      service === undefined ? 'All processes' : tag(service),
      el('span', 'count', note),
    ),
    el('span', 'number faint', pluralize(count, 'sample')),
  );
}

function listCaveats({ unlinked, dropped }: ProfileData, { request }: Scope, count: number): string[] {
  const caveats: string[] = [];
  if (count === 0) {
    caveats.push(
      'This request has no CPU samples. One is taken about every 10 ms, so try its route instead.',
    );
  } else if (count < FEW_SAMPLES) {
    const remedy = request ? 'Its route may have more.' : 'A longer run gives more.';
    caveats.push(`With only ${pluralize(count, 'sample')}, the widths are rough estimates. ${remedy}`);
  }
  if (request && unlinked > 0) {
    caveats.push(
      `To limit the report's size, ${pluralize(unlinked, 'later sample')} count only for their route.`,
    );
  }
  if (dropped > 0) caveats.push(`To limit its size, the report leaves out ${pluralize(dropped, 'sample')}.`);
  return caveats;
}
