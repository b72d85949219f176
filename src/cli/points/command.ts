import { existsSync, realpathSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { Command } from 'commander';
import { packageOf } from '../../../hooks/packages.js';
import { Configs } from '../../analysis/link/configs.js';
import { summariser } from '../../analysis/link/sources.js';
import { isCode, walk } from '../../analysis/link/walk.js';
import { literalGlob } from '../../analysis/pointcuts.js';
import { printable } from '../../base/diag.js';
import { configurationAround, inspect } from '../../inspection/inspect.js';
import { nameOfCall, normalise } from '../../rules/targets.js';
import { directivesOf, isDependency, rulesSelecting } from '../graph/coverage.js';
import { cacheOptions } from '../graph/project.js';
import { asYaml, Pointcuts } from '../graph/rules.js';
import { nameIn } from '../project/paths.js';
import { complain, Failure, paint, printJson, USAGE } from '../terminal.js';

export function addPoints(program: Command): void {
  program
    .command('points')
    .summary('list what rules can select in a file')
    .description(
      'Lists each function, imported call and construction in a file, with a pointcut that selects just it, and the rules that already do.',
    )
    .argument('<file>', 'a file of the app or of a dependency')
    .option('--json', 'print the list as JSON')
    .addHelpText('after', '\nExit code: 0, or 1 if the file cannot be read as code, or 2 if it is missing.')
    .action(points);
}

async function points(given: string, { json }: { json?: boolean }): Promise<void> {
  if (!existsSync(given) || !statSync(given).isFile())
    throw new Failure(`${resolve(given)} is not a file`, USAGE);
  const path = realpathSync(given);
  if (!isCode(path)) throw new Failure(`${path} is neither JavaScript nor TypeScript with code in it`);
  // A dependency's rules are written in the app that has it.
  const inspection = await inspect(
    isDependency(path, process.cwd()) ? process.cwd() : dirname(path),
    configurationAround,
  );
  const { app, configuration, rules, mistakes } = inspection;
  const summary = summariser({ ...cacheOptions(configuration), directives: directivesOf(inspection) })(path);
  if (typeof summary === 'string') throw new Failure(`${path} is skipped, as ${summary}`);

  const copy = isDependency(path, app.folder) ? packageOf(path) : undefined;
  const file = { path: nameIn(app.folder, path), summary };
  const others = {
    folder: app.folder,
    configs: new Configs(),
    get files() {
      return walk(app.folder, () => false).files.map((each) => ({ path: nameIn(app.folder, each) }));
    },
  };
  const pointcuts = new Pointcuts(others, configuration);
  const selecting = rulesSelecting(inspection, rules, summary, copy ? [path] : pointcuts.pathsOf(file));
  const list = [...summary.functions, ...summary.calls]
    .sort((a, b) => a.line - b.line || a.column - b.column)
    .map((point) => {
      const isCall = 'imported' in point;
      const own = pointcuts.of(file, point);
      const pointcut =
        own && copy ? { 'import-path': copy.name, ...own, file: literalGlob(nameIn(copy.root, path)) } : own;
      return {
        kind: isCall ? (point.kind === 'new' ? 'new' : 'call') : 'function',
        name: isCall ? nameOfCall(point, normalise(point.imported, path)) : point.label,
        line: point.line,
        column: point.column,
        pointcut: pointcut ?? null,
        rules: selecting.get(point) ?? [],
        ...(!pointcut && { obstacle: point.obstacle ?? 'a directive above it exempts it, or has a mistake' }),
      };
    });

  for (const mistake of mistakes) complain(mistake);
  if (json) return printJson({ points: list });
  if (list.length === 0) complain(`${path} has no function and calls no import`);
  for (const { kind, name, line, pointcut, rules: ids, obstacle } of list) {
    const selected = ids.length > 0 ? paint('green', `  selected by ${printable(ids.join(', '))}`) : '';
    const how = pointcut ? asYaml(pointcut) : `no rule can be applied, as ${printable(obstacle ?? '')}`;
    process.stdout.write(
      `${String(line).padStart(5)}  ${kind.padEnd(8)}  ${paint('bold', printable(name))}${selected}\n${' '.repeat(17)}${paint('dim', how)}\n`,
    );
  }
}
