import { type Finding, formatOrigin } from '../../../view/findings/finding.js';
import { type CpuLookup, Findings, getProfileHint } from '../../../view/findings/findings.js';
import type { Folders } from '../../../view/paths.js';
import { formatTime, isStall } from '../../../view/span-rows.js';
import { byId, el, pluralize } from '../../html/page/dom.js';
import type { Span } from '../data.js';
import type { Trace } from './traces.js';

/**
 * Fills the panel above the views, which stays hidden if nothing is found. The findings are computed from the
 * report's own spans, so each leads to a trace even if the report has left out a part of the run.
 */
export function showFindings(
  traces: ReadonlyMap<string, Trace>,
  folders: Folders,
  open: (span: Span) => void,
  lookUpCpu?: CpuLookup,
): void {
  const analysis = new Findings(folders);
  for (const { spans } of traces.values()) {
    for (const stall of spans.filter(isStall)) analysis.addStall(stall);
  }
  for (const { spans } of traces.values()) analysis.addTrace(spans);
  const findings = analysis.list(lookUpCpu);
  if (findings.length === 0) return;

  const hasSeveralServices = new Set(findings.map((finding) => finding.service)).size > 1;
  const rows = findings.map((finding, index) => {
    const row = drawFinding(finding, hasSeveralServices);
    // The list is one stop for the Tab key. The arrow keys move within it.
    row.tabIndex = index === 0 ? 0 : -1;
    row.addEventListener('focus', () => {
      for (const other of rows) other.tabIndex = other === row ? 0 : -1;
    });
    row.addEventListener('keydown', (event) => {
      const target = { ArrowDown: index + 1, ArrowUp: index - 1, Home: 0, End: rows.length - 1 }[event.key];
      if (target === undefined) return;
      event.preventDefault();
      rows[target]?.focus();
    });
    row.addEventListener('click', () => {
      for (const other of rows) other.ariaCurrent = String(other === row);
      open(traces.get(finding.traceId)?.spans.find((span) => span.spanId === finding.spanId) as Span);
    });
    return row;
  });
  const count = (analysis.hasDropped ? 'More than ' : '') + pluralize(findings.length, 'finding');
  const hint = lookUpCpu ? undefined : getProfileHint(findings);
  byId('findings-title').replaceChildren(count, el('span', 'faint', hint));
  byId('findings').replaceChildren(...rows);
  byId('findings-pane').hidden = false;
}

function drawFinding(finding: Finding, showsService: boolean): HTMLElement {
  const { kind, title, service, request, detail, origin, count, totalMs } = finding;
  /** The text may be cut off, so a tooltip shows the whole text. */
  const cell = (className: string, text: string | undefined, tooltip = text) => {
    const element = el('span', `label ${className}`, text);
    element.title = tooltip ?? '';
    return element;
  };
  return el(
    'button',
    `finding ${kind}`,
    cell('what', title),
    cell('', [showsService || !request ? service : '', request].filter(Boolean).join(' · ')),
    // Show only the file's name, because a whole path would push the line number out of sight.
    cell(
      'code',
      origin && formatOrigin({ ...origin, file: origin.file.replace(/.*\//, '') }),
      origin && formatOrigin(origin),
    ),
    cell(kind === 'repeated-query' ? 'faint code' : 'faint', detail),
    el('span', 'number faint cases', pluralize(count, 'case')),
    el('span', 'number total', totalMs > 0 && formatTime(totalMs)),
  );
}
