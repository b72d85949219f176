// Formats findings for a terminal.
import { printable } from '../../base/diag.js';
import { formatTime } from '../span-rows.js';
import { createPainter, getWidth, type Terminal } from '../terminal.js';
import { type Finding, formatOrigin } from './finding.js';

/** The most findings in the summary of a run, so that the worst stay on the screen. */
const MAX_LISTED = 10;
/** The most findings below one waterfall. */
const MAX_BELOW_TRACE = 3;

const getStyle = ({ kind }: Finding) => (kind === 'crash' ? 'red' : 'yellow');

/** Returns one short line for each of a trace's findings, to print below its waterfall. */
export function drawTraceFindings(findings: readonly Finding[], terminal: Terminal): string[] {
  const paint = createPainter(terminal);
  const width = getWidth(terminal);
  return findings.slice(0, MAX_BELOW_TRACE).map((finding) => {
    const { title, origin, detail } = finding;
    const line = printable(
      `  ! ${title}${origin ? ` at ${formatOrigin(origin)}` : ''}${detail ? `: ${detail}` : ''}`,
    );
    return paint(getStyle(finding), line.length > width ? `${line.slice(0, width - 1)}…` : line);
  });
}

/** Formats the summary of a run. `findings` must not be empty. `isComplete` is false if some were dropped. */
export function drawFindings(
  findings: readonly Finding[],
  terminal: Terminal,
  { hint, isComplete }: { hint: string | undefined; isComplete: boolean },
): string {
  const paint = createPainter(terminal);
  const blocks = findings.slice(0, MAX_LISTED).map((finding) => {
    const { title, service, request, detail, origin, traceId, count, totalMs } = finding;
    const total = totalMs > 0 ? `, ${formatTime(totalMs)} in all` : '';
    const lines = [
      paint(getStyle(finding), printable(title)) +
        printable(`${request ? ` in ${request}` : ''} (${service})`),
      detail && printable(detail),
      origin && `at ${printable(formatOrigin(origin))}`,
      paint('dim', `trace ${printable(traceId)}${count > 1 ? `, the worst of ${count} cases${total}` : ''}`),
    ];
    return `  ${lines.filter(Boolean).join('\n    ')}\n`;
  });
  const unlisted = findings.length - blocks.length;
  if (unlisted > 0) blocks.push(paint('dim', `  … and ${unlisted} more; --report and --json list them\n`));
  if (hint) blocks.push(`  ${hint}\n`);
  const heading = `${isComplete ? '' : 'more than '}${findings.length} finding${findings.length === 1 ? '' : 's'}`;
  return `${paint('bold', heading)}\n${blocks.join('')}\n`;
}
