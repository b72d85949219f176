import { spread, table, whole } from '../table.js';

const percent = (share) => `${(share * 100).toFixed(1)}%`;
const hundredths = (value) => value.toFixed(2);
const UNITS = { share: percent, count: whole, number: hundredths };

export function formatGraph({ apps, cost, targets }) {
  return [
    table([
      ['Call graph targets', 'Target', 'Measured', 'Verdict'],
      ...targets.map(({ title, value, bound, limit, unit, met, unlabelled }) => [
        title,
        `${bound} ${unit === 'share' ? `${limit * 100}%` : limit.toLocaleString('en-US')}`,
        value === null ? '–' : UNITS[unit](value),
        unlabelled ? 'UNLABELLED' : met ? 'met' : 'MISSED',
      ]),
    ]),
    ...(apps.length > 0 ? appsPart(apps) : []),
    ...(cost ? costPart(cost) : []),
  ].join('\n\n');
}

function appsPart(apps) {
  const ofAll = (found, observed) => `${whole(found)} (${percent(found / observed)})`;
  return [
    'Caller and callee pairs that were observed, and how many of those that count each analysis has.',
    table([
      ['App', 'Spans', 'Hops set aside', 'Pairs that count', 'Probewright', 'Jelly'],
      ...apps.map(({ title, spans, pairs: { hops, observed, found, foundByJelly } }) => [
        title,
        ...[spans, hops, observed].map(whole),
        ofAll(found, observed),
        ofAll(foundByJelly, observed),
      ]),
    ]),
    'Route-to-library pairs. The last column has all that the graph lists for the observed routes, seen or not.',
    table([
      ['App', 'Observed', 'Found', 'Listed'],
      ...apps.map(({ title, routes: { observed, found, listed } }) => [
        title,
        whole(observed),
        ...(observed > 0 ? [ofAll(found, observed), whole(listed)] : ['–', '–']),
      ]),
    ]),
  ];
}

function costPart({ title, lines, rounds, cold, warm, one, edited, many, jelly }) {
  const row = (label, runs) => {
    const cell = (figure, format) =>
      runs.length > 1
        ? spread(
            runs.map((run) => run[figure]),
            format,
          )
        : format(runs[0][figure]);
    return [label, cell('seconds', hundredths), cell('peakMiB', whole)];
  };
  return [
    `${title}, ${whole(lines)} lines. Cold and warm are medians, with the range in brackets. Rounds: ${rounds}.`,
    table([
      ['', 'Wall time, s', 'Peak RSS, MiB'],
      row('Cold cache', cold),
      row('Warm cache', warm),
      row('Jelly', [jelly]),
      row('One copy, cold', [one]),
      row('One copy, after an edit', [edited]),
      row('Ten copies, cold', [many]),
    ]),
  ];
}
