import { median } from '../statistics.js';
import { spread, table, whole } from '../table.js';

const STARTS = {
  off: 'Rewriting off',
  on: 'On, no directives',
  cold: 'Directives, cold cache',
  warm: 'Directives, warm cache',
};

const tenths = (value) => value.toFixed(1);

export function formatRewriting({ startup, scaling, heap, calls, targets }) {
  return [
    'Medians, with the range in brackets.',
    table([
      ['Rewriting targets', 'At most', 'Measured', 'Verdict'],
      ...targets.map(({ title, limit, value, met }) => [
        title,
        String(limit),
        value.toFixed(2),
        met ? 'met' : 'MISSED',
      ]),
    ]),
    ...startupPart(startup),
    ...scalingPart(scaling),
    ...heapPart(heap),
    ...callsPart(calls),
  ].join('\n\n');
}

function startupPart({ files, characters, directives, rounds, formats }) {
  return [
    `Start-up of ${whole(files)} files with ${tenths(characters / 2 ** 20)} MB of code, in ms. ` +
      `Files with a directive: none or ${directives}. Rounds: ${rounds}, every third with directives.`,
    table([
      ['', ...formats.flatMap(({ title }) => [`${title}, CPU`, `${title}, wall`])],
      ...Object.entries(STARTS).map(([id, label]) => [
        label,
        ...formats.flatMap(({ samples }) => [spread(samples[id].cpuMs), spread(samples[id].wallMs)]),
      ]),
    ]),
  ];
}

function scalingPart({ rounds, sizes }) {
  return [
    `Loading one file with every function traced, on a cold cache. Rounds: ${rounds}.`,
    table([
      ['File', 'Functions', 'CPU, ms', 'Wall, ms', 'CPU per MB, ms'],
      ...sizes.map(({ title, functions, characters, cpuMs, wallMs }) => [
        title,
        whole(functions),
        spread(cpuMs),
        spread(wallMs),
        whole((median(cpuMs) / characters) * 2 ** 20),
      ]),
    ]),
  ];
}

function heapPart({ kinds, assumed }) {
  const peaks = kinds.map(
    ({ title, bytesPerCharacter }) => `${title.toLowerCase()} code ${whole(bytesPerCharacter)}`,
  );
  return [`Peak heap, in bytes per character: ${peaks.join(', ')}. The guard assumes ${assumed}.`];
}

function callsPart({ rounds, callsPerRound, shapes }) {
  return [
    `CPU per call, export included, in µs. Rounds: ${rounds}, each of ${whole(callsPerRound)} calls.`,
    table([
      ['Function', 'Directive', 'By hand, same attributes', 'By hand, no attributes'],
      ...shapes.map(({ title, cpuMicros: { traced, attributes, bare } }) => [
        title,
        ...[traced, attributes, bare].map((samples) => spread(samples, tenths)),
      ]),
    ]),
  ];
}
