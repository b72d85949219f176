import { median } from './statistics.js';

export const whole = (value) => Math.round(value).toLocaleString('en-US');

/** The median, with the range in brackets. */
export const spread = (samples, format = whole) =>
  `${format(median(samples))} (${format(Math.min(...samples))}–${format(Math.max(...samples))})`;

/** Markdown, aligned so that it reads in a terminal and pastes into the docs. */
export function table([header, ...rows]) {
  const widths = header.map((_, column) => Math.max(...[header, ...rows].map((row) => row[column].length)));
  const rule = widths.map((width, column) => (column ? ':'.padStart(width, '-') : '-'.repeat(width)));
  const pad = (cell, column) => (column ? cell.padStart(widths[column]) : cell.padEnd(widths[column]));
  return [header, rule, ...rows].map((row) => `| ${row.map(pad).join(' | ')} |`).join('\n');
}
