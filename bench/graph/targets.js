import { median } from '../statistics.js';

const PAIRS = 0.9;
const ROUTES = 0.95;
const REAL = 0.9;
const COLD_SECONDS = 3;
const WARM_SECONDS = 1;
const PEAK_MIB = 300;
const SHARE_OF_JELLY = 0.5;
const GROWTH = 15;

const TESTS = {
  'at least': (value, limit) => value >= limit,
  'more than': (value, limit) => value > limit,
  'at most': (value, limit) => value <= limit,
  under: (value, limit) => value < limit,
};

const target = (title, value, bound, limit, unit) => ({
  title,
  value,
  bound,
  limit,
  unit,
  met: TESTS[bound](value, limit),
});

/** Each target with its verdict. Recall is judged app by app, or the biggest would decide it. */
export function judge({ apps, cost }) {
  return [
    ...apps.map(({ title, pairs }) =>
      target(`Pairs found: ${title}`, pairs.found / pairs.observed, 'at least', PAIRS, 'share'),
    ),
    ...apps.map(({ title, pairs }) =>
      target(`Pairs found, against Jelly's: ${title}`, pairs.found, 'more than', pairs.foundByJelly, 'count'),
    ),
    ...apps
      .filter(({ routes }) => routes.observed > 0)
      .map(({ title, routes }) =>
        target(
          `Route-to-library pairs found: ${title}`,
          routes.found / routes.observed,
          'at least',
          ROUTES,
          'share',
        ),
      ),
    ...judgeSample(apps.flatMap(({ sample }) => sample)),
    ...(cost ? judgeCost(cost) : []),
  ];
}

/** It is not met while a sampled edge lacks a label. */
function judgeSample(sample) {
  if (sample.length === 0) return [];
  const labelled = sample.filter(({ real }) => real !== null);
  const unlabelled = sample.length - labelled.length;
  const title = `Real edges, of ${labelled.length} model-labelled; ${unlabelled} of the sample lack a label`;
  const share = labelled.length > 0 ? labelled.filter(({ real }) => real).length / labelled.length : null;
  const judged = target(title, share, 'at least', REAL, 'share');
  return [{ ...judged, met: judged.met && unlabelled === 0, unlabelled }];
}

function judgeCost({ cold, warm, one, many, jelly }) {
  const typical = (runs, figure) => median(runs.map((run) => run[figure]));
  const peak = Math.max(typical(cold, 'peakMiB'), typical(warm, 'peakMiB'));
  return [
    target('Time on a cold cache, s', typical(cold, 'seconds'), 'at most', COLD_SECONDS, 'number'),
    target('Time on a warm cache, s', typical(warm, 'seconds'), 'at most', WARM_SECONDS, 'number'),
    target('Peak RSS, MiB', peak, 'at most', PEAK_MIB, 'count'),
    target(
      "Cold time ÷ Jelly's",
      typical(cold, 'seconds') / jelly.seconds,
      'under',
      SHARE_OF_JELLY,
      'number',
    ),
    target('Time: ten copies ÷ one', many.seconds / one.seconds, 'at most', GROWTH, 'number'),
    target('Peak RSS: ten copies ÷ one', many.peakMiB / one.peakMiB, 'at most', GROWTH, 'number'),
  ];
}
