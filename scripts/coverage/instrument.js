// Adds counters to TypeScript source with Istanbul, and converts the recorded hits to Istanbul's coverage
// data. Because the source is instrumented and not the bundles, no source map is needed, and code that is
// tree-shaken or never loaded is reported as uncovered.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import libCoverage from 'istanbul-lib-coverage';
import { HIT_FUNCTION } from './recorder.js';

const require = createRequire(import.meta.url);

const OPTIONS = { esModules: true, compact: false, preserveComments: true, parserPlugins: ['typescript'] };
/**
 * The function that Istanbul adds to each file to store its counters in a global, and the first call of it.
 */
const ISTANBUL_HEADER = /^function (cov_\w+)\(\) \{\n.*?\n\}\n\1\(\);$/ms;
/** A counter of a statement (`s[3]`), a function (`f[3]`) or one arm of a branch (`b[3][0]`). */
const ISTANBUL_COUNTER = /\bcov_\w+\(\)\.([sfb])\[(\d+)\](?:\[(\d+)\])?\+\+/g;

/**
 * Instruments the files at `paths`. For each file it returns the `path`, the instrumented `code`, Istanbul's
 * empty `coverage` data, and the `counters`.
 *
 * The instrumented code records which counters have run in a "hits file", which has one byte per counter. A
 * counter's `index` is the offset of its byte.
 */
export function instrumentFiles(paths, cacheFolder) {
  mkdirSync(cacheFolder, { recursive: true });
  let nextIndex = 0;
  return paths.map((path) => {
    const { code: istanbulCode, coverage } = runIstanbul(resolve(path), cacheFolder);
    const counters = [];
    const code = istanbulCode.replace(ISTANBUL_COUNTER, (_, kind, id, arm) => {
      const index = nextIndex++;
      counters.push({ index, kind, id, arm });
      return `${HIT_FUNCTION}(${index})`;
    });
    if (/\bcov_\w+\(\)/.test(code)) throw new Error(`Istanbul's output for ${path} has an unknown form`);
    return { path, code, coverage, counters };
  });
}

/**
 * Instruments one file with Istanbul, and removes `ISTANBUL_HEADER` from the code. The result is cached on
 * disk, because instrumenting all files takes 30 seconds.
 */
function runIstanbul(path, cacheFolder) {
  const source = readFileSync(path, 'utf8');
  const { version } = require('istanbul-lib-instrument/package.json');
  const key = createHash('sha256')
    .update(JSON.stringify([version, OPTIONS, path, source]))
    .digest('hex');
  const entry = join(cacheFolder, `${key}.json`);
  if (existsSync(entry)) return JSON.parse(readFileSync(entry, 'utf8'));

  const instrumenter = require('istanbul-lib-instrument').createInstrumenter(OPTIONS);
  const code = instrumenter.instrumentSync(source, path).replace(ISTANBUL_HEADER, '');
  const result = { code, coverage: instrumenter.lastFileCoverage() };
  writeFileSync(entry, JSON.stringify(result));
  return result;
}

/** Creates the hits file, with every counter of `files` at zero. */
export function resetHits(hitsFile, files) {
  const counterCount = files.reduce((sum, { counters }) => sum + counters.length, 0);
  writeFileSync(hitsFile, Buffer.alloc(counterCount));
}

/** Returns an Istanbul `CoverageMap` in which each count is 1 if the counter has run, and otherwise 0. */
export function readCoverage(hitsFile, files) {
  const hits = readFileSync(hitsFile);
  const coverageMap = libCoverage.createCoverageMap();
  for (const { coverage, counters } of files) {
    const data = structuredClone(coverage);
    for (const { index, kind, id, arm } of counters) {
      if (kind === 'b') data.b[id][arm] = hits[index];
      else data[kind][id] = hits[index];
    }
    coverageMap.addFileCoverage(data);
  }
  return coverageMap;
}
