import { type Command, Option } from 'commander';
import { loadAppConfiguration } from '../../inspection/inspect.js';
import { PageFile } from '../html/file.js';
import { printDiagnostic, printJson } from '../terminal.js';
import { drawDot } from './dot.js';
import { filterGraph } from './filter.js';
import { writePage } from './html.js';
import { toGraphJson } from './json.js';
import {
  analyseFolder,
  cacheOptions,
  createBudgetOption,
  reportGraphGaps,
  resolveFolder,
} from './project.js';
import { PointcutBuilder } from './rules.js';
import { drawTrees } from './text.js';

interface Options {
  readonly from?: string;
  readonly to?: string;
  readonly all?: boolean;
  readonly json?: boolean;
  readonly dot?: boolean;
  readonly html?: string;
  readonly budget?: number;
}

const HELP = `
Examples:
  probewright graph --from 'POST /orders'
  probewright graph --to Orders.load
  probewright graph --to pg --html graph.html

Exit code: 0, or 1 if there is no code in the folder, or 2 for wrong usage.`;

export function addGraphCommand(program: Command): void {
  program
    .command('graph')
    .summary("show the app's call graph")
    .description(
      'Shows a tree for each entry point, down to the calls that wait. It reads the source and runs none of it.',
    )
    .argument('[folder]', "the app's folder", '.')
    .option('--from <name>', 'only what an entry point, a function or a file leads to')
    .option('--to <name>', 'only what leads to a function, a file or a library')
    .option('--all', 'also draw the functions that lead to no call that waits')
    .addOption(new Option('--json', 'print the graph as JSON').conflicts('dot'))
    .option('--dot', 'print the graph for Graphviz')
    .option('--html <file>', 'write a page on which to explore it, and to tick functions to trace')
    .addOption(createBudgetOption())
    .addHelpText('after', HELP)
    .action(graph);
}

function graph(folderArgument: string, options: Options): void {
  const folder = resolveFolder(folderArgument);
  const page = options.html === undefined ? undefined : new PageFile('graph', '--html', options.html);
  const configuration = loadAppConfiguration(folder, () => {});
  const fullGraph = analyseFolder(folder, { ...cacheOptions(configuration), budget: options.budget });
  const view = filterGraph(fullGraph, options.from, options.to);
  const print = (lines: Iterable<string>) =>
    process.stdout.write([...lines].map((line) => `${line}\n`).join(''));
  if (options.json) {
    printJson(toGraphJson(fullGraph, view));
  } else if (options.dot) {
    print(drawDot(toGraphJson(fullGraph, view)));
  } else if (!page) {
    const lines = [...drawTrees(view, view.targets, options.all === true)];
    // Without `--all`, the trees have only the functions that lead to a library call that waits for I/O. If
    // that leaves nothing, draw every function.
    print(lines.length > 0 ? lines : drawTrees(view, view.targets, true));
    if (view.nodes.size === 0 && options.to !== undefined) {
      printDiagnostic(`nothing leads from ${options.from} to ${options.to}`);
    }
  }
  reportGraphGaps(fullGraph);
  if (page) {
    printDiagnostic(writePage(page, fullGraph, view, new PointcutBuilder(fullGraph, configuration), options));
  }
}
