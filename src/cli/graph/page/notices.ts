import { byId, el, pluralize } from '../../html/page/dom.js';
import type { GraphData } from '../page-data.js';

/** Shows which `--from` and `--to` filters were applied, and which code is missing from the graph. */
export function showNotices({ from, to, isPartial, skipped, gaps, leftOut }: GraphData): void {
  const filters = [from !== undefined && `from ${from}`, to !== undefined && `to ${to}`].filter(Boolean);
  const notices = [
    filters.length > 0 && `This page has only what leads ${filters.join(' ')}.`,
    isPartial &&
      'The graph is partial, as the solver has reached its budget; name a smaller folder, or raise --budget.',
  ].filter(Boolean);
  byId('notice').hidden = notices.length === 0;
  byId('notice').append(el('span', '', notices.join(' ')));

  const lists = [
    ['file', 'skipped', skipped.map(({ file, reason }) => `${file} is skipped, as ${reason}`)],
    [
      'place',
      'not followed',
      gaps.map(({ file, line, reason }) => `${file}:${line}: not followed: ${reason}`),
    ],
    ['path', 'left out', leftOut.map((path) => `${path} is left out, as a test or build output`)],
  ] as const;
  const counts = lists.flatMap(([noun, label, { length }]) =>
    length > 0 ? `${pluralize(length, noun)} ${label}` : [],
  );
  byId('missing').hidden = counts.length === 0;
  byId('missing').append(
    el('summary', '', counts.join(' · ')),
    el('pre', '', lists.flatMap(([, , lines]) => lines).join('\n')),
  );
}
