import { rmSync } from 'node:fs';
import { join, relative } from 'node:path';
import libCoverage from 'istanbul-lib-coverage';
import libReport from 'istanbul-lib-report';
import reports from 'istanbul-reports';

/** How many of the files with the most uncovered lines the summary lists. */
const LISTED_FILES = 10;
const METRICS = ['lines', 'branches', 'functions'];

/** Writes the HTML, text and JSON reports to `folder`, and prints a summary. */
export function writeReports(coverageMap, folder) {
  rmSync(folder, { recursive: true, force: true });
  const context = libReport.createContext({ dir: folder, coverageMap });
  reports.create('html').execute(context);
  reports.create('json').execute(context);
  reports.create('text', { file: 'files.txt', maxCols: 160 }).execute(context);
  printSummary(coverageMap);
  console.log(`\nAll files: ${join(folder, 'index.html')} and ${join(folder, 'files.txt')}`);
}

function printSummary(coverageMap) {
  const files = coverageMap.files().map((path) => ({
    name: relative('.', path).replaceAll('\\', '/'),
    summary: coverageMap.fileCoverageFor(path).toSummary(),
  }));

  const folders = new Map();
  for (const { name, summary } of files) {
    const [folder] = /^(src\/)?([^/]+\/)?/.exec(name);
    if (!folders.has(folder)) folders.set(folder, libCoverage.createCoverageSummary());
    folders.get(folder).merge(summary);
  }

  const mostUncovered = files
    .filter(({ summary }) => countUncoveredLines(summary) > 0)
    .sort((a, b) => countUncoveredLines(b.summary) - countUncoveredLines(a.summary))
    .slice(0, LISTED_FILES);

  const width = Math.max(30, ...mostUncovered.map(({ name }) => name.length));
  const printRow = (name, cells) =>
    console.log(name.padEnd(width) + cells.map((cell) => String(cell).padStart(11)).join(''));
  const printCoverage = (name, summary) => {
    const percentages = METRICS.map((metric) => `${summary[metric].pct.toFixed(1)}%`);
    printRow(name, [...percentages, countUncoveredLines(summary)]);
  };

  printRow('Folder', [...METRICS, 'lines left']);
  for (const [folder, summary] of folders) printCoverage(folder, summary);
  printCoverage('Total', coverageMap.getCoverageSummary());
  console.log('\nFiles with the most uncovered lines');
  for (const { name, summary } of mostUncovered) printCoverage(name, summary);
}

function countUncoveredLines({ lines }) {
  return lines.total - lines.covered;
}
