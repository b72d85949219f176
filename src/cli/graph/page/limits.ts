import { byId, counted, el } from '../../html/page/dom.js';
import type { GraphData } from '../page-data.js';

/** Says how the page was narrowed, and what the graph lacks. */
export function showLimits({ from, to, isPartial, skipped, gaps, leftOut }: GraphData): void {
  const narrowed = [from !== undefined && `from ${from}`, to !== undefined && `to ${to}`].filter(Boolean);
  const notices = [
    narrowed.length > 0 && `This page has only what leads ${narrowed.join(' ')}.`,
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
  const counts = lists.flatMap(([noun, what, { length }]) =>
    length > 0 ? `${counted(length, noun)} ${what}` : [],
  );
  byId('missing').hidden = counts.length === 0;
  byId('missing').append(
    el('summary', '', counts.join(' · ')),
    el('pre', '', lists.flatMap(([, , lines]) => lines).join('\n')),
  );
}
