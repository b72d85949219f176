import { table, whole } from './table.js';

const LABELS = {
  startupMs: 'Start-up, ms',
  cpuMicrosPerRequest: 'CPU per request, µs',
  rssStartedMiB: 'RSS after first reply, MiB',
  rssLoadedMiB: 'RSS after load, MiB',
};

const TARGETS = {
  startupMs: "Start-up added, as a share of upstream's",
  cpuMicrosPerRequest: "CPU added per request, as a share of upstream's",
  rssStartedMiB: "Memory added at start-up, as a share of upstream's",
  rssLoadedMiB: "Memory added after load, as a share of upstream's",
  addedRssMiB: 'Memory added after load, MiB',
  unsampledCpu: 'CPU added to an unsampled request, as a share of a sampled one',
  heldCpu: 'CPU added to a healthy request under `keep`, as a share of a sampled one',
  spansDropped: 'Spans dropped',
};

export function formatAgents({ rounds, requests, connections, skipped, scenarios }) {
  return [
    `Rounds: ${rounds}, each of ${whole(requests)} measured requests over ${connections} connections.\n` +
      'Medians, with the cost over the bare app in brackets.',
    ...skipped.map(({ id, reason }) => `Skipped ${id}: ${reason}.`),
    ...scenarios.flatMap(({ title, contestants, targets }) => [
      `### ${title}`,
      figuresTable(contestants),
      targetsTable(targets),
    ]),
  ].join('\n\n');
}

function figuresTable(contestants) {
  const row = (label, cell) => [label, ...contestants.map(cell)];
  return table([
    row('', ({ id }) => id),
    ...Object.entries(LABELS)
      .filter(([figure]) => figure in contestants[0].figures)
      .flatMap(([figure, label]) => [
        row(label, ({ id, figures }) => {
          const { median, added } = figures[figure];
          return id === 'bare' ? whole(median) : `${whole(median)} (${added < 0 ? '' : '+'}${whole(added)})`;
        }),
        row('  range', ({ figures }) => {
          const { samples } = figures[figure];
          return `${whole(Math.min(...samples))}–${whole(Math.max(...samples))}`;
        }),
      ]),
    row('Requests served', ({ requestsServed }) => whole(requestsServed)),
    row('Spans delivered per request', ({ spansPerRequest }) => spansPerRequest.toFixed(2)),
    row('Spans dropped', ({ spansDropped, spansDue }) =>
      spansDropped ? `${whole(spansDropped)} (${((100 * spansDropped) / spansDue).toFixed(1)}%)` : '0',
    ),
  ]);
}

function targetsTable(targets) {
  return table([
    ["Probewright's targets", 'At most', 'Measured', 'Verdict'],
    ...targets.map(({ figure, limit, value, met }) => [
      TARGETS[figure],
      String(limit),
      ...(met === null ? ['', 'not measured'] : [value.toLocaleString('en-US'), met ? 'met' : 'MISSED']),
    ]),
  ]);
}
