// `probewright points` lists the functions and calls in a file that a rule can select. A rule is an entry
// under `instrumentation` in .otel.yml, and its pointcut is the set of conditions that does the selecting.
import { existsSync, realpathSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { Command } from 'commander';
import { findPackage } from '../../../hooks/packages.js';
import { ProjectConfigs } from '../../analysis/link/configs.js';
import { createSummariser } from '../../analysis/link/sources.js';
import { isCodeFile, walk } from '../../analysis/link/walk.js';
import { escapeGlob } from '../../analysis/pointcuts.js';
import { printable } from '../../base/diag.js';
import { inspect, loadAppConfiguration } from '../../inspection/inspect.js';
import { getCallName, normaliseImport } from '../../rules/targets.js';
import { findSelectingRules, isDependency, listDirectiveNames } from '../graph/coverage.js';
import { cacheOptions } from '../graph/project.js';
import { PointcutBuilder, toInlineYaml } from '../graph/rules.js';
import { relativePosixPath } from '../project/paths.js';
import { CliError, colorize, EXIT_USAGE, printDiagnostic, printJson } from '../terminal.js';

export function addPointsCommand(program: Command): void {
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

async function points(fileArgument: string, { json }: { json?: boolean }): Promise<void> {
  if (!existsSync(fileArgument) || !statSync(fileArgument).isFile()) {
    throw new CliError(`${resolve(fileArgument)} is not a file`, EXIT_USAGE);
  }
  const path = realpathSync(fileArgument);
  if (!isCodeFile(path)) throw new CliError(`${path} is neither JavaScript nor TypeScript with code in it`);
  // For a file under node_modules, use the configuration of the app in the working directory, because the
  // agent applies the app's rules to its dependencies.
  const inspection = await inspect(
    isDependency(path, process.cwd()) ? process.cwd() : dirname(path),
    loadAppConfiguration,
  );
  const { app, configuration, rules, mistakes } = inspection;
  const summary = createSummariser({
    ...cacheOptions(configuration),
    directives: listDirectiveNames(inspection),
  })(path);
  if (typeof summary === 'string') throw new CliError(`${path} is skipped, as ${summary}`);

  const copy = isDependency(path, app.folder) ? findPackage(path) : undefined;
  const file = { path: relativePosixPath(app.folder, path), summary };
  const appFiles = {
    folder: app.folder,
    configs: new ProjectConfigs(),
    // A getter, because walking the app's folder is slow and rarely needed. `PointcutBuilder` reads the list
    // only if tsconfig.json has no `rootDir`, to work out where `tsc` writes the compiled file.
    get files() {
      return walk(app.folder, () => false).files.map((absolute) => ({
        path: relativePosixPath(app.folder, absolute),
      }));
    },
  };
  const pointcuts = new PointcutBuilder(appFiles, configuration);
  const ruleIdsByPoint = findSelectingRules(
    inspection,
    rules,
    summary,
    copy ? [path] : pointcuts.runtimePaths(file),
  );
  const list = [...summary.functions, ...summary.calls]
    .sort((a, b) => a.line - b.line || a.column - b.column)
    .map((point) => {
      const isCall = 'imported' in point;
      let pointcut = pointcuts.build(file, point);
      // A rule applies to a dependency only if its pointcut names the package in `import-path`. The `file`
      // condition is then relative to that package.
      if (pointcut && copy) {
        const fileInPackage = escapeGlob(relativePosixPath(copy.root, path));
        pointcut = { 'import-path': copy.name, ...pointcut, file: fileInPackage };
      }
      let kind = 'function';
      if (isCall) kind = point.kind === 'new' ? 'new' : 'call';
      return {
        kind,
        name: isCall ? getCallName(point, normaliseImport(point.imported, path)) : point.label,
        line: point.line,
        column: point.column,
        pointcut: pointcut ?? null,
        rules: ruleIdsByPoint.get(point) ?? [],
        ...(!pointcut && { obstacle: point.obstacle ?? 'a directive above it exempts it, or has a mistake' }),
      };
    });

  for (const mistake of mistakes) printDiagnostic(mistake);
  if (json) return printJson({ points: list });
  if (list.length === 0) printDiagnostic(`${path} has no function and calls no import`);
  for (const { kind, name, line, pointcut, rules: ids, obstacle } of list) {
    const selected = ids.length > 0 ? colorize('green', `  selected by ${printable(ids.join(', '))}`) : '';
    const detail = pointcut
      ? toInlineYaml(pointcut)
      : `no rule can be applied, as ${printable(obstacle ?? '')}`;
    process.stdout.write(
      `${String(line).padStart(5)}  ${kind.padEnd(8)}  ${colorize('bold', printable(name))}${selected}\n${' '.repeat(17)}${colorize('dim', detail)}\n`,
    );
  }
}
