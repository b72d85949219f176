import { confirm, multiselect } from '@clack/prompts';
import type { Command } from 'commander';
import type { GraphFunction } from '../../analysis/graph.js';
import { summariser } from '../../analysis/link/sources.js';
import { remember } from '../../analysis/solver/agenda.js';
import type { SourceFile } from '../../analysis/solver/values.js';
import { suggest as choose } from '../../analysis/suggest/index.js';
import { printable } from '../../base/diag.js';
import { configurationAround, inspect } from '../../inspection/inspect.js';
import { directivesOf, rulesSelecting } from '../graph/coverage.js';
import { analyseFolder, budgetOption, cacheOptions, realFolder, sayWhatIsMissing } from '../graph/project.js';
import { Pointcuts, ruleId, ruleLines } from '../graph/rules.js';
import { isSame, readBytes, writeBytes } from '../project/files.js';
import { answerTo, canAsk } from '../project/prompts.js';
import { changedLines } from '../setup/report.js';
import { complain, Failure, paint, printJson, USAGE } from '../terminal.js';
import { functionFinder, timeCommand } from './timed-run.js';
import { fileFor, idsIn, type NewRule, withRules } from './write.js';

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

export function addSuggest(program: Command): void {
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
    .addOption(budgetOption())
    .addHelpText('after', HELP)
    .action(suggest);
}

async function suggest(words: string[], options: Options): Promise<void> {
  const dashes = process.argv.indexOf('--');
  const command = dashes === -1 ? [] : process.argv.slice(dashes + 1);
  const folders = words.slice(0, words.length - command.length);
  if (folders.length > 1)
    throw new Failure('there is more than one folder; put -- before a command to time', USAGE);
  if (dashes !== -1 && command.length === 0) throw new Failure('there is no command after --', USAGE);

  const { suggestions, path } = await propose(realFolder(folders[0] ?? '.'), command, options);
  const out = options.json ? process.stderr : process.stdout;
  const say = (lines: readonly string[]) => out.write(lines.map((line) => `${line}\n`).join(''));
  if (options.json) printJson({ suggestions });
  if (suggestions.length === 0)
    return void say(['There is nothing to add: no function without a span stands out.']);

  const asks = canAsk(options) && !options.yes;
  const chosen = asks ? await tick(suggestions) : suggestions;
  if (!asks && !options.json)
    say(
      suggestions.flatMap(({ name, file, line, reason }, at) => [
        `${String(at + 1).padStart(3)}. ${paint('bold', printable(name))}  ${paint('dim', printable(`${file}:${line}`))}`,
        `     ${printable(reason)}`,
      ]),
    );
  if (chosen.length === 0) return;
  if (!options.write) {
    const rules = chosen.flatMap(({ id, pointcut }) => ruleLines(id, pointcut)).map((line) => `  ${line}`);
    if (!options.json)
      say(['', paint('dim', '# For .otel.yml, to which --write adds them'), 'instrumentation:', ...rules]);
    return;
  }

  const { before, after } = withRules(path, chosen);
  say([
    '',
    `${before ? 'Edit' : 'Create'} ${printable(path)}:`,
    ...changedLines(before, after).map((line) =>
      paint(line[0] === '+' ? 'green' : 'red', printable(line), out),
    ),
  ]);
  if (!options.yes && !asks)
    throw new Failure('there is no terminal to ask on, so nothing was changed; add --yes', USAGE);
  if (asks && !(await answerTo(confirm({ message: 'Go ahead?' })))) throw new Failure('nothing was changed');
  if (!isSame(readBytes(path), before))
    throw new Failure(`${path} has changed meanwhile; nothing was written, so try again`);
  writeBytes(path, after);
  say([`Added ${chosen.length} ${chosen.length === 1 ? 'rule' : 'rules'}.`]);
}

function tick(suggestions: readonly Suggestion[]): Promise<Suggestion[]> {
  const options = suggestions.map((value) => ({
    value,
    label: printable(`${value.name} (${value.file}:${value.line}): ${value.reason}`),
  }));
  return answerTo(
    multiselect({
      message: 'Which should get a span?',
      options,
      initialValues: [...suggestions],
      required: false,
    }),
  );
}

async function propose(
  folder: string,
  command: readonly string[],
  { json, budget }: Options,
): Promise<{ suggestions: Suggestion[]; path: string }> {
  const inspection = await inspect(folder, configurationAround);
  const { configuration, mistakes, assembly } = inspection;
  for (const mistake of mistakes) complain(mistake);
  const reading = { ...cacheOptions(configuration), directives: directivesOf(inspection) };
  const graph = analyseFolder(folder, { ...reading, budget });
  sayWhatIsMissing(graph);
  const pointcuts = new Pointcuts(graph, configuration);

  // A rule that the user has turned off is not to come back under another name.
  const rules = [...inspection.rules, ...assembly.resolved.rules].filter(({ spans }) => spans.length > 0);
  const covered = new Map<SourceFile, ReturnType<typeof rulesSelecting>>();
  const pointcutOf = ({ file, facts }: GraphFunction) => facts && pointcuts.of(file, facts);
  const isTraced = ({ file, facts }: GraphFunction) =>
    facts !== undefined &&
    remember(covered, file, () =>
      rulesSelecting(inspection, rules, file.summary, pointcuts.pathsOf(file)),
    ).has(facts);

  const timings = command.length > 0 ? await timeCommand(command, json === true) : undefined;
  const run = timings && { timings, functionAt: functionFinder(graph, pointcuts, summariser(reading)) };
  if (run && !run.timings.some(({ sites }) => sites.some(run.functionAt)))
    complain(
      `the command ran no function in ${folder} that could be timed, so this goes by the graph alone; code under Jest or in a bundle cannot be`,
    );

  const path = fileFor(configuration);
  const taken = new Set(idsIn(path));
  const suggestions = choose(
    graph,
    { isTraced, isSelectable: (fn) => pointcutOf(fn) !== undefined },
    run,
  ).map(({ function: fn, reason, routes }) => ({
    name: fn.name,
    file: fn.file.path,
    line: fn.line,
    reason,
    pointcut: pointcutOf(fn) ?? {},
    id: ruleId(fn.name, taken),
    routes: [...routes],
  }));
  return { suggestions, path };
}
