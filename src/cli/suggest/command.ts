// `probewright suggest` ranks the app's functions that are worth a span, and proposes a rule for each. A rule
// is an entry under `instrumentation` in .otel.yml, and its pointcut selects the function to trace.
import { confirm, multiselect } from '@clack/prompts';
import type { Command } from 'commander';
import { getOrCreate } from '../../analysis/get-or-create.js';
import type { GraphFunction } from '../../analysis/graph.js';
import { createSummariser } from '../../analysis/link/sources.js';
import type { SourceFile } from '../../analysis/solver/values.js';
import { suggest as rankFunctions } from '../../analysis/suggest/index.js';
import { printable } from '../../base/diag.js';
import { inspect, loadAppConfiguration } from '../../inspection/inspect.js';
import { findSelectingRules, listDirectiveNames } from '../graph/coverage.js';
import {
  analyseFolder,
  cacheOptions,
  createBudgetOption,
  reportGraphGaps,
  resolveFolder,
} from '../graph/project.js';
import { allocateRuleId, formatRuleLines, PointcutBuilder } from '../graph/rules.js';
import { isSameContent, readFileIfExists, replaceFile } from '../project/files.js';
import { awaitPrompt, canPrompt } from '../project/prompts.js';
import { diffFileContents } from '../setup/report.js';
import { CliError, colorize, EXIT_USAGE, printDiagnostic, printJson } from '../terminal.js';
import { createFunctionFinder, timeCommand } from './timed-run.js';
import { configFilePath, type NewRule, planRuleInsertion, readRuleIds } from './write.js';

interface Options {
  readonly write?: boolean;
  readonly yes?: boolean;
  readonly json?: boolean;
  readonly budget?: number;
}

interface Suggestion extends NewRule {
  readonly name: string;
  readonly file: string;
  readonly line: number;
  readonly reason: string;
  readonly routes: readonly string[];
}

const HELP = `
Examples:
  probewright suggest
  probewright suggest --write -- npm test
  probewright suggest -- npm start        (use the app, then press Ctrl-C)

With a command, the app's functions are timed while it runs, and nothing is exported.

Exit code: 0, or 1 if nothing could be written, or 2 for wrong usage, or 126 or 127
if the command cannot be started.`;

export function addSuggestCommand(program: Command): void {
  program
    .command('suggest')
    .summary('suggest which of your functions to trace')
    .description(
      'Ranks the functions that are worth a span, by the call graph or by a run of a command, each with its reason and its rule.',
    )
    .usage('[options] [folder] [-- <command> [arguments...]]')
    .argument('[words...]', "the app's folder, and after -- the command")
    .option('--write', 'add the rules to .otel.yml, after showing the change')
    .option('-y, --yes', 'take the proposal as it is, without asking')
    .option('--json', 'print the suggestions as JSON; all else goes to stderr')
    .addOption(createBudgetOption())
    .addHelpText('after', HELP)
    .action(suggest);
}

async function suggest(words: string[], options: Options): Promise<void> {
  // Commander drops the `--`, so find it in argv to separate the folder from the command to time.
  const dashes = process.argv.indexOf('--');
  const command = dashes === -1 ? [] : process.argv.slice(dashes + 1);
  const folders = words.slice(0, words.length - command.length);
  if (folders.length > 1) {
    throw new CliError('there is more than one folder; put -- before a command to time', EXIT_USAGE);
  }
  if (dashes !== -1 && command.length === 0) throw new CliError('there is no command after --', EXIT_USAGE);

  const { suggestions, path } = await propose(resolveFolder(folders[0] ?? '.'), command, options);
  const out = options.json ? process.stderr : process.stdout;
  const print = (lines: readonly string[]) => out.write(lines.map((line) => `${line}\n`).join(''));
  if (options.json) printJson({ suggestions });
  if (suggestions.length === 0) {
    print(['There is nothing to add: no function without a span stands out.']);
    return;
  }

  const isInteractive = canPrompt(options) && !options.yes;
  const chosen = isInteractive ? await askWhichToTrace(suggestions) : suggestions;
  if (!isInteractive && !options.json) {
    print(
      suggestions.flatMap(({ name, file, line, reason }, index) => [
        `${String(index + 1).padStart(3)}. ${colorize('bold', printable(name))}  ${colorize('dim', printable(`${file}:${line}`))}`,
        `     ${printable(reason)}`,
      ]),
    );
  }
  if (chosen.length === 0) return;
  if (!options.write) {
    const rules = chosen
      .flatMap(({ id, pointcut }) => formatRuleLines(id, pointcut))
      .map((line) => `  ${line}`);
    if (!options.json) {
      print([
        '',
        colorize('dim', '# For .otel.yml, to which --write adds them'),
        'instrumentation:',
        ...rules,
      ]);
    }
    return;
  }

  const { before, after } = planRuleInsertion(path, chosen);
  print([
    '',
    `${before ? 'Edit' : 'Create'} ${printable(path)}:`,
    ...diffFileContents(before, after).map((line) =>
      colorize(line[0] === '+' ? 'green' : 'red', printable(line), out),
    ),
  ]);
  if (!options.yes && !isInteractive) {
    throw new CliError('there is no terminal to ask on, so nothing was changed; add --yes', EXIT_USAGE);
  }
  if (isInteractive && !(await awaitPrompt(confirm({ message: 'Go ahead?' })))) {
    throw new CliError('nothing was changed');
  }
  if (!isSameContent(readFileIfExists(path), before)) {
    throw new CliError(`${path} has changed meanwhile; nothing was written, so try again`);
  }
  replaceFile(path, after);
  print([`Added ${chosen.length} ${chosen.length === 1 ? 'rule' : 'rules'}.`]);
}

function askWhichToTrace(suggestions: readonly Suggestion[]): Promise<Suggestion[]> {
  const options = suggestions.map((value) => ({
    value,
    label: printable(`${value.name} (${value.file}:${value.line}): ${value.reason}`),
  }));
  return awaitPrompt(
    multiselect({
      message: 'Which should get a span?',
      options,
      initialValues: [...suggestions],
      required: false,
    }),
  );
}

/**
 * Analyzes the app and, unless `command` is empty, runs it to time the app's functions. Returns the
 * suggestions and the path of the configuration file that `--write` adds them to.
 */
async function propose(
  folder: string,
  command: readonly string[],
  { json, budget }: Options,
): Promise<{ suggestions: Suggestion[]; path: string }> {
  const inspection = await inspect(folder, loadAppConfiguration);
  const { configuration, mistakes, plan } = inspection;
  for (const mistake of mistakes) printDiagnostic(mistake);
  const summaryOptions = { ...cacheOptions(configuration), directives: listDirectiveNames(inspection) };
  const graph = analyseFolder(folder, { ...summaryOptions, budget });
  reportGraphGaps(graph);
  const pointcuts = new PointcutBuilder(graph, configuration);

  // A function that an existing rule selects is not suggested, even if the user has disabled that rule.
  // `inspection.rules` has only the enabled rules, so add `plan.resolved.rules`, which includes the rules
  // that the user has disabled.
  const rules = [...inspection.rules, ...plan.resolved.rules].filter(({ spans }) => spans.length > 0);
  const rulesByFile = new Map<SourceFile, ReturnType<typeof findSelectingRules>>();
  const findPointcut = ({ file, facts }: GraphFunction) => facts && pointcuts.build(file, facts);
  const isTraced = ({ file, facts }: GraphFunction) =>
    facts !== undefined &&
    getOrCreate(rulesByFile, file, () =>
      findSelectingRules(inspection, rules, file.summary, pointcuts.runtimePaths(file)),
    ).has(facts);

  const timings = command.length > 0 ? await timeCommand(command, json === true) : undefined;
  const run = timings && {
    timings,
    functionAt: createFunctionFinder(graph, pointcuts, createSummariser(summaryOptions)),
  };
  if (run && !run.timings.some(({ sites }) => sites.some(run.functionAt))) {
    printDiagnostic(
      `the command ran no function in ${folder} that could be timed, so this goes by the graph alone; code under Jest or in a bundle cannot be`,
    );
  }

  const path = configFilePath(configuration);
  const usedIds = new Set(readRuleIds(path));
  const suggestions = rankFunctions(
    graph,
    { isTraced, isSelectable: (fn) => findPointcut(fn) !== undefined },
    run,
  ).map(({ function: fn, reason, routes }) => ({
    name: fn.name,
    file: fn.file.path,
    line: fn.line,
    reason,
    pointcut: findPointcut(fn) ?? {},
    id: allocateRuleId(fn.name, usedIds),
    routes: [...routes],
  }));
  return { suggestions, path };
}
