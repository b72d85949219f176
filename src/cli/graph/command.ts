import { type Command, Option } from 'commander';
import { configurationAround } from '../../inspection/inspect.js';
import { PageFile } from '../html/file.js';
import { complain, printJson } from '../terminal.js';
import { drawDot } from './dot.js';
import { writePage } from './html.js';
import { asJson } from './json.js';
import { analyseFolder, budgetOption, cacheOptions, realFolder, sayWhatIsMissing } from './project.js';
import { Pointcuts } from './rules.js';
import { drawTrees } from './text.js';
import { narrow } from './view.js';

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

export function addGraph(program: Command): void {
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
    .addOption(budgetOption())
    .addHelpText('after', HELP)
    .action(graph);
}

function graph(given: string, options: Options): void {
  const folder = realFolder(given);
  const page = options.html === undefined ? undefined : new PageFile('graph', '--html', options.html);
  const configuration = configurationAround(folder, () => {});
  const whole = analyseFolder(folder, { ...cacheOptions(configuration), budget: options.budget });
  const view = narrow(whole, options.from, options.to);
  const print = (lines: Iterable<string>) =>
    process.stdout.write([...lines].map((line) => `${line}\n`).join(''));
  if (options.json) printJson(asJson(whole, view));
  else if (options.dot) print(drawDot(asJson(whole, view)));
  else if (!page) {
    const lines = [...drawTrees(view, view.targets, options.all === true)];
    // With no call that waits, the functions themselves are all there is to see.
    print(lines.length > 0 ? lines : drawTrees(view, view.targets, true));
    if (view.nodes.size === 0 && options.to !== undefined)
      complain(`nothing leads from ${options.from} to ${options.to}`);
  }
  sayWhatIsMissing(whole);
  if (page) complain(writePage(page, whole, view, new Pointcuts(whole, configuration), options));
}
