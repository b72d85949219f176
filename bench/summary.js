import { median, medianDifference } from './statistics.js';

/** Turns a scenario's samples into medians, costs over the bare app, and verdicts on the targets. */
export function summarise(scenario, results) {
  const bare = results.find(({ id }) => id === 'bare');
  const contestants = results.map(({ id, samples, ...totals }) => ({
    id,
    figures: Object.fromEntries(
      Object.entries(samples).map(([figure, values]) => [
        figure,
        { median: median(values), added: medianDifference(values, bare.samples[figure]), samples: values },
      ]),
    ),
    ...totals,
    spansPerRequest: totals.spansDelivered / totals.requestsServed,
  }));
  return {
    id: scenario.id,
    title: scenario.title,
    contestants,
    targets: judge(scenario.targets, contestants),
  };
}

/** `value` and `met` are null for a target that this run cannot decide. */
function judge(limits, contestants) {
  const ours = contestants.find(({ id }) => id === 'probewright');
  const upstream = contestants.find(({ id }) => id === 'upstream');
  const verdict = (figure, limit, value) => ({
    figure,
    limit,
    value,
    met: value === null ? null : value <= limit,
  });

  function measured(figure) {
    if (figure === 'addedRssMiB') return ours?.figures.rssLoadedMiB.added ?? null;
    const variant = contestants.find(({ id }) => figure === `${id}Cpu`);
    if (figure.endsWith('Cpu'))
      return ours && variant
        ? variant.figures.cpuMicrosPerRequest.added / ours.figures.cpuMicrosPerRequest.added
        : null;
    const theirs = upstream?.figures[figure].added;
    return ours && theirs > 0 ? ours.figures[figure].added / theirs : null;
  }

  return [
    ...Object.entries(limits).map(([figure, limit]) => verdict(figure, limit, measured(figure))),
    verdict('spansDropped', 0, ours?.spansDropped ?? null),
  ];
}
