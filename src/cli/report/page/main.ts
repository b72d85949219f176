// The browser entry point of the page that `probewright run --report` writes.
import { createCpuLookup } from '../../../view/profiles/functions.js';
import { formatTime, getServiceName, getSpanLabel } from '../../../view/span-rows.js';
import { byId, el, formatCount, pluralize, tag } from '../../html/page/dom.js';
import { initPageFrame, readPageData, searchInput } from '../../html/page/frame.js';
import { VirtualList } from '../../html/page/virtual-list.js';
import type { ReportData, Span } from '../data.js';
import { showDetails } from './details.js';
import { showFindings } from './findings.js';
import { Operations } from './operations.js';
import { ProfileView } from './profile.js';
import { getRequestScope } from './profile-scopes.js';
import { createMatcher, type Matcher, warmSearchCache } from './search.js';
import { readTraces, type Trace } from './traces.js';
import { Waterfall } from './waterfall.js';

/** The delay before the spans are prepared for searching, so that the page can render first. */
const SEARCH_WARMUP_DELAY_MS = 100;

const ORDERS: Record<string, (a: Trace, b: Trace) => number> = {
  start: (a, b) => a.start - b.start,
  duration: (a, b) => b.duration - a.duration,
  size: (a, b) => b.spans.length - a.spans.length,
};

const VIEWS = ['traces', 'operations', 'profile'] as const;
type View = (typeof VIEWS)[number];

const data = readPageData<ReportData>();
const traces = readTraces(data);
const spans = [...traces.values()].flatMap((trace) => trace.spans);

const errorsOnly = byId<HTMLInputElement>('errors-only');
const order = byId<HTMLSelectElement>('order');
let view: View = 'traces';
/**
 * The flame graph searches functions, and the other views search spans, so each has its own search text.
 * This variable holds the text that is not in the search box.
 */
let otherQuery = '';
const spanSearchHint = searchInput.placeholder;
let matcher: Matcher | undefined;

const waterfall = new Waterfall((row, trace) =>
  showDetails(row, trace, ({ traceId, spanId }) => {
    const linked = traces.get(traceId);
    const target = linked?.spans.find((span) => span.spanId === spanId) ?? linked?.root;
    return target && (() => open(target));
  }),
);
const operations = new Operations(open);
const profile = data.profile && new ProfileView(data.profile, open);
const traceList = new VirtualList<Trace>(byId('traces'), {
  rowHeight: 52,
  draw: drawTrace,
  onSelect: (trace) => waterfall.show(trace, matcher),
  onOpen: () => waterfall.focus(),
});

function drawTrace({ root, spans, start, duration, errors }: Trace): HTMLElement {
  const clock = new Date(start).toLocaleTimeString('en-GB');
  return el(
    'div',
    'card',
    el('span', 'name', errors > 0 && el('span', 'error', '✗'), el('span', 'label', getSpanLabel(root))),
    el('span', 'number', formatTime(duration)),
    el('span', 'name faint', tag(getServiceName(root)), el('span', 'count', pluralize(spans.length, 'span'))),
    el('span', 'number faint', clock),
  );
}

function setView(next: View): void {
  const isProfile = next === 'profile';
  if (isProfile !== (view === 'profile')) [searchInput.value, otherQuery] = [otherQuery, searchInput.value];
  view = next;
  searchInput.placeholder = isProfile ? 'Search functions and files' : spanSearchHint;
  searchInput.ariaLabel = isProfile ? 'Search functions' : 'Search spans';
  document.body.classList.toggle('shows-profile', isProfile);
  for (const name of VIEWS) {
    byId(`${name}-view`).hidden = name !== view;
    byId(`show-${name}`).ariaPressed = String(name === view);
  }
}

function refresh(wanted = traceList.selected): void {
  if (view === 'profile') {
    profile?.show(searchInput.value);
    return;
  }
  const matches = createMatcher(searchInput.value, errorsOnly.checked);
  matcher = matches;
  if (view === 'operations') {
    operations.show(matches ? spans.filter(matches) : spans);
    return;
  }
  const found = [...traces.values()].filter((trace) => !matches || trace.spans.some(matches));
  byId('trace-count').textContent =
    (matches ? `${formatCount(found.length)} of ` : '') + pluralize(traces.size, 'trace');
  byId('trace-pane').hidden = found.length === 0;
  traceList.show(found.sort(ORDERS[order.value]), wanted);
}

/** Shows a span in its trace's waterfall, clearing the filters if they would hide that trace. */
function open(span: Span, prefersRepeats = false): void {
  const trace = traces.get(span.traceId);
  setView('traces');
  if (matcher && !trace?.spans.some(matcher)) {
    searchInput.value = '';
    errorsOnly.checked = false;
  }
  refresh(trace);
  waterfall.select(span, prefersRepeats);
  waterfall.focus();
}

/** Shows the flame graph of the request that the selected span belongs to. */
function openRequestProfile(): void {
  const [trace, row] = [traceList.selected, waterfall.selected];
  if (!data.profile || !trace || !row) return;
  setView('profile');
  profile?.showRequest(getRequestScope(data.profile, trace, row));
  refresh();
}

initPageFrame(
  () => ({ traces: traceList, operations, profile })[view]?.focus(),
  (target): Record<string, () => void> => {
    if (view === 'profile') {
      return { n: () => profile?.graph.nextMatch(), z: () => profile?.graph.toggleZoom() };
    }
    // Disable the letter shortcuts while the sort order's <select> has the focus, because typing a letter
    // there chooses an option.
    if (view !== 'traces' || target === order) return {};
    return {
      n: () => waterfall.nextMatch(),
      e: () => waterfall.nextError(),
      z: () => waterfall.zoom(),
      f: openRequestProfile,
    };
  },
);
searchInput.addEventListener('input', () => refresh());
errorsOnly.addEventListener('change', () => refresh());
order.addEventListener('change', () => {
  // Clear the selection, so that the reordered list starts at the top instead of at the selected trace.
  traceList.show([]);
  refresh();
});
byId('request-profile').addEventListener('click', openRequestProfile);
for (const id of ['show-profile', 'request-profile', 'profile-key']) byId(id).hidden = !profile;
for (const name of VIEWS) {
  byId(`show-${name}`).addEventListener('click', () => {
    setView(name);
    refresh();
  });
}

const errors = [...traces.values()].reduce((sum, trace) => sum + trace.errors, 0);
const services = new Set(spans.map(getServiceName)).size;
byId('summary').textContent = [
  pluralize(services, 'service'),
  pluralize(spans.length, 'span'),
  pluralize(errors, 'error'),
].join(' · ');
byId('written').textContent = new Date(data.writtenAt).toLocaleString();
byId('dropped').hidden = data.dropped === 0;
byId('dropped').textContent =
  `This report leaves out the earliest ${pluralize(data.dropped, 'span')} of the run, so its first traces may be incomplete.`;
showFindings(traces, data.folders, (span) => open(span, true), data.profile && createCpuLookup(data.profile));
refresh();
traceList.focus();
if (profile && traces.size === 0) byId('show-profile').click();
setTimeout(() => warmSearchCache(spans), SEARCH_WARMUP_DELAY_MS);
