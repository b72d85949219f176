import type { FoldedRow } from '../../../view/folding.js';
import { formatTime, getServiceName, getSpanLabel, isUnfinished } from '../../../view/span-rows.js';
import { button, byId, el, formatCount, tag } from '../../html/page/dom.js';
import type { Attributes, Span } from '../data.js';
import { hasFailed, type Trace } from './traces.js';

/**
 * Returns a callback that navigates to a span link's target, or undefined if that trace is not in the report.
 */
type LinkResolver = (link: Span['links'][number]) => (() => void) | undefined;

export function showDetails(row: FoldedRow<Span>, trace: Trace, resolveLink: LinkResolver): void {
  const { span, repeats } = row;
  const parent = row.parent?.repeats ? row.parent.parent : row.parent;
  const formatOffset = (time: number) => `at ${formatTime(time - trace.start)}`;
  const timing = `${span.kind} · ${formatTime(span.duration)} · starts ${formatOffset(span.startTime)}`;
  const events = span.events.map(({ name, time, attributes }) =>
    el('div', '', el('h4', '', name, el('span', 'faint', ` ${formatOffset(time)}`)), table(attributes)),
  );
  const links = span.links.map((link) => {
    const open = resolveLink(link);
    const target = `${link.traceId} / ${link.spanId}`;
    const title = open ? button('link', target, open) : `${target} (not in this report)`;
    return el('div', '', el('h4', '', title), table(link.attributes));
  });
  const identity = {
    'span id': span.spanId,
    ...(span.parentSpanId && { 'parent id': span.parentSpanId + (parent ? '' : ' (not in this report)') }),
    status: span.status.code,
    scope: span.scope,
  };
  const failure = span.status.message ?? String(span.attributes['error.type'] ?? 'Failed');
  const attributes =
    Object.keys(span.attributes).length > 0 ? table(span.attributes) : el('p', 'faint', 'None');

  // The resource is long and rarely differs between spans, so its section starts collapsed. If the user has
  // expanded it, keep it expanded for the next span.
  const resource = el('details', '', el('summary', '', 'Resource'), table(span.resource));
  resource.open = byId('details').querySelector('details')?.open ?? false;

  const content = el(
    'div',
    '',
    el(
      'div',
      'title',
      el('h2', '', getSpanLabel(span)),
      tag(getServiceName(span)),
      el('span', 'faint', timing),
    ),
    repeats && el('p', 'remark', describeRepeats(repeats)),
    hasFailed(span) && el('p', 'failure', `✗ ${failure}`),
    isUnfinished(span) && el('p', 'remark', 'This span was still open when it was exported.'),
    el(
      'div',
      'columns',
      el('div', '', section('Attributes', [attributes]), section('Links', links)),
      el('div', '', section('Events', events), section('Span', [table(identity)]), resource),
    ),
  );
  byId('details').replaceChildren(content);
  byId('details').scrollTop = 0;
}

function describeRepeats(repeats: readonly Span[]): string {
  const durations = repeats.map((span) => span.duration).sort((a, b) => a - b);
  const [fastest, slowest] = [durations[0], durations.at(-1)].map((ms) => formatTime(ms ?? 0));
  return `This is the first of ${formatCount(repeats.length)} repeats, which take from ${fastest} to ${slowest} each.`;
}

function section(title: string, parts: HTMLElement[]): HTMLElement | false {
  if (parts.length === 0) return false;
  const element = el('section', '', el('h3', '', title));
  for (const part of parts) element.append(part);
  return element;
}

function table(attributes: Attributes): HTMLElement {
  const list = el('dl');
  for (const [key, value] of Object.entries(attributes)) {
    const text = typeof value === 'string' ? value : JSON.stringify(value);
    const width = text.includes('\n') ? 'wide' : '';
    list.append(el('dt', width, key), el('dd', width, text));
  }
  return list;
}
