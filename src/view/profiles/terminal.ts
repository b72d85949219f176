// Lists the functions that used the most CPU time, for a run that writes no report.
import { printable } from '../../base/diag.js';
import { formatTime } from '../span-rows.js';
import { createPainter, type Terminal } from '../terminal.js';
import { FEW_SAMPLES, findResponsibleFunction, rankFunctions, sumSamples } from './functions.js';
import { type Frame, formatLocation, type ProfileData } from './profile-data.js';

const MAX_FUNCTIONS = 10;
/** A function with a smaller share of all CPU time is not listed. */
const MIN_SHARE = 0.01;
/** A function with fewer samples in its own code is not listed, because a single sample may be chance. */
const MIN_SAMPLES = 2;
// The widths of columns, in characters.
const TIME_WIDTH = 9;
const MAX_NAME_WIDTH = 32;

interface HotFunction {
  readonly function: string;
  readonly file: string;
  readonly line: number;
  readonly selfMs: number;
  readonly totalMs: number;
  /** For a function of a library or of Node, the app's function that causes most of its self time. */
  readonly caller: string | undefined;
}

export interface ProfileSummary {
  readonly cpuMs: number;
  readonly samples: number;
  readonly functions: readonly HotFunction[];
}

export function summariseProfile(data: ProfileData): ProfileSummary {
  const { count, cpuMs } = sumSamples(data.samples);
  function findCaller(frame: Frame): string | undefined {
    const own = data.samples.filter(([, stack]) => data.frames[data.stacks[stack]?.[0] ?? -1] === frame);
    const caller = findResponsibleFunction(data, own);
    return caller && caller !== frame ? `${caller.name} (${formatLocation(caller)})` : undefined;
  }
  const functions = rankFunctions(data, data.samples)
    .slice(0, MAX_FUNCTIONS)
    .filter(({ selfMs }) => selfMs >= cpuMs * Math.max(MIN_SHARE, MIN_SAMPLES / count))
    .map(({ frame, selfMs, totalMs }) => {
      const { name, file, line } = frame;
      return { function: name, file, line, selfMs, totalMs, caller: findCaller(frame) };
    });
  return { cpuMs, samples: count, functions };
}

export function drawProfileSummary(
  { cpuMs, samples, functions }: ProfileSummary,
  terminal: Terminal,
): string {
  const paint = createPainter(terminal);
  const nameWidth = Math.min(
    Math.max(0, ...functions.map((each) => printable(each.function).length)),
    MAX_NAME_WIDTH,
  );
  const formatTimes = (...cells: string[]) => cells.map((cell) => cell.padStart(TIME_WIDTH)).join('  ');
  const rows = functions.map((each) => {
    const times = formatTimes(formatTime(each.selfMs), formatTime(each.totalMs));
    const place = [formatLocation(each), each.caller && `from ${each.caller}`].filter(Boolean).join(', ');
    return `  ${times}  ${printable(each.function).padEnd(nameWidth)}  ${printable(place)}`.trimEnd();
  });
  const caveat = samples < FEW_SAMPLES ? ', which is too few to be precise' : '';
  return [
    `${paint('bold', 'hottest functions')}  ${formatTime(cpuMs)} of CPU time in ${samples} sample${samples === 1 ? '' : 's'}${caveat}`,
    paint(
      'dim',
      rows.length > 0 ? `  ${formatTimes('self', 'total')}  function` : '  No function stands out.',
    ),
    ...rows,
    '  Add --report <file> for a flame graph of the run, a route or a request.\n\n',
  ].join('\n');
}
