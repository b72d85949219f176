import { readFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join, relative } from 'node:path';
import { cached } from './cache.js';
import { lastOutput, runMeasured } from './child.js';
import { installed, pairKey, parsePlace } from './places.js';

const SECONDS = 120;
const HEAP_MIB = 4096;

/** Jelly's call graph of the app alone, with its default options otherwise, and what that cost. */
export function jellyOf(subject, { node, scratch, progress }) {
  const key = {
    values: [node.version, cpus()[0]?.model, subject.folder, subject.code],
    paths: [import.meta.filename, ...subject.ownSources],
  };
  return cached(`jelly-${subject.id}`, key, async () => {
    progress(`graph: Jelly on ${subject.title}`);
    const output = join(scratch, `jelly-${subject.id}.json`);
    const result = await runMeasured({
      node: node.path,
      args: [
        `--max-old-space-size=${HEAP_MIB}`,
        installed('@cs-au-dk/jelly/lib/main.js'),
        ...['--basedir', import.meta.dirname, '--ignore-dependencies', '--no-print-progress'],
        ...['--callgraph-json', output, join(subject.folder, subject.code)],
      ],
      cwd: scratch,
      seconds: SECONDS,
    });
    if (result.status !== 0)
      throw new Error(
        `Jelly, given ${SECONDS} s and ${HEAP_MIB} MiB, ended with ${result.status} on ${subject.id}\n${lastOutput(result)}`,
      );

    const { files, functions, fun2fun } = JSON.parse(readFileSync(output, 'utf8'));
    const ranges = Object.entries(functions).map(([id, location]) => {
      const [file, ...numbers] = location.split(':').map(Number);
      const path = relative(subject.folder, join(import.meta.dirname, files[file]));
      return { id: Number(id), file: path, start: numbers.slice(0, 2), end: numbers.slice(2) };
    });
    return { ranges, calls: fun2fun, seconds: result.seconds, peakMiB: result.peakMiB };
  });
}

const compare = ([line, column], [otherLine, otherColumn]) => line - otherLine || column - otherColumn;

/**
 * Gives the test of whether Jelly has a pair. It knows a function by its range, which takes in modifiers and
 * decorators and for a constructor is the class, so a place stands for the innermost range around it.
 */
export function jellyFinder({ ranges, calls }, places) {
  function idAt(place) {
    const { file, line, column } = parsePlace(place);
    const at = [line, column];
    return ranges
      .filter((range) => range.file === file && compare(range.start, at) <= 0 && compare(at, range.end) < 0)
      .sort((a, b) => compare(b.start, a.start) || compare(a.end, b.end))[0]?.id;
  }

  const ids = new Map();
  const taken = new Map();
  for (const place of places) {
    const id = idAt(place);
    // A fault in this matching would pass for a miss of Jelly's.
    if (id === undefined) throw new Error(`Jelly has no function at ${place}`);
    if (taken.has(id)) throw new Error(`${place} and ${taken.get(id)} match one function of Jelly's`);
    ids.set(place, id);
    taken.set(id, place);
  }
  const edges = new Set(calls.map(([from, to]) => pairKey(from, to)));
  return ({ from, to }) => edges.has(pairKey(ids.get(from), ids.get(to)));
}
