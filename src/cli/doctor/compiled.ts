// A directive is a comment, such as `//otel:span`, that tells the agent to trace a function. In a TypeScript
// file it works only if the agent can find it from the compiled file that Node runs: either the compiler kept
// the comment, or a source map points to the source. This check of `probewright doctor` finds builds in which
// neither is true.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { findCompiledPath } from '../../analysis/link/compiled-path.js';
import { ProjectConfigs } from '../../analysis/link/configs.js';
import type { Inspection } from '../../inspection/inspect.js';
import { findOriginalSources } from '../../rules/original-sources.js';
import { directiveNames } from '../../rules/pointcuts.js';
import { type FileReport, REWRITTEN_MARKER } from '../../rules/protocol.js';
import { findSourceMapUrl } from '../../source-maps/files.js';
import type { Finding } from './findings.js';

const TYPESCRIPT = /\.([cm]?)tsx?$/;
const USE_SOURCE_MAPS = 'set "sourceMap": true and "inlineSources": true in tsconfig.json';

/**
 * Warns about each file whose directives are lost in the build. `reports` has one report for each code file
 * of the app. A report's `sites` are the functions and calls that the agent would instrument in that file.
 */
export function checkCompiledDirectives(
  { app, rules }: Inspection,
  reports: readonly FileReport[],
): Finding[] {
  const names = directiveNames(rules);
  const configs = new ProjectConfigs();
  const paths = reports.map(({ path }) => path);
  const mappedSources = new Set(reports.flatMap(({ sites }) => sites.map(({ source }) => source?.path)));
  // The Nest CLI builds with tsconfig.build.json, which extends tsconfig.json.
  const buildConfig = join(app.folder, 'tsconfig.build.json');
  let needsSources = false;

  /**
   * Explains why a directive has no effect in the compiled file `output`. Returns undefined if the directive
   * works.
   */
  function explainLossInOutput(output: string, directive: string): string | undefined {
    const code = readFileSync(output, 'utf8');
    if (code.includes(directive) || code.includes(REWRITTEN_MARKER)) return undefined;
    const originals = findOriginalSources(code, output, [directive]);
    needsSources ||= originals.some(({ isEmbedded }) => !isEmbedded);
    if (originals.length > 0) return undefined;
    return findSourceMapUrl(code) === undefined
      ? `has no effect in ${output}, which has no source map; ${USE_SOURCE_MAPS}, or have your bundler make one`
      : `has no effect in ${output}, whose source map is missing or out of date; build again`;
  }

  /**
   * Explains why the build loses a directive of the source file `path`, or returns undefined if there is no
   * evidence of a loss. It is used when no compiled file was found for `path`, as when the app is bundled or
   * not built yet.
   */
  function explainLossWithoutOutput(path: string, directive: string): string | undefined {
    const { outDir, options = {} } = existsSync(buildConfig)
      ? configs.readTsConfig(buildConfig)
      : configs.findTsConfig(dirname(path));
    if (options.noEmit || options.emitDeclarationOnly || mappedSources.has(path)) return undefined;
    if (options.removeComments && !options.sourceMap && !options.inlineSourceMap) {
      return `will be lost in the build, which has removeComments and no source maps; ${USE_SOURCE_MAPS}`;
    }
    const built = paths.filter((file) => outDir && file.startsWith(outDir + sep));
    if (built.length === 0 || built.some((file) => carriesDirective(file, directive))) return undefined;
    return `has no effect in ${outDir}; build again, and give a bundler source maps or Probewright's plugin`;
  }

  const findings: Finding[] = [];
  const instrumentedSources = reports.filter(({ path, sites }) => sites.length > 0 && TYPESCRIPT.test(path));
  for (const { path } of instrumentedSources) {
    const source = readFileSync(path, 'utf8');
    const directive = names.find((name) => source.includes(name));
    if (directive === undefined) continue;
    const output = findCompiledPath(path, configs, () => paths) ?? path.replace(TYPESCRIPT, '.$1js');
    const loss = existsSync(output)
      ? explainLossInOutput(output, directive)
      : explainLossWithoutOutput(path, directive);
    if (loss) findings.push({ level: 'warning', message: `//${directive} in ${path} ${loss}` });
  }
  if (needsSources) {
    findings.push({
      level: 'note',
      message:
        'the build has removed directives, so they are read from the sources that its source maps name; ' +
        'deploy those sources too, or set "inlineSources": true in tsconfig.json',
    });
  }
  return findings;
}

/**
 * Whether a built file has a directive as a comment or in its source map, or was already instrumented by
 * Probewright's bundler plugin.
 */
function carriesDirective(path: string, directive: string): boolean {
  const code = readFileSync(path, 'utf8');
  return (
    code.includes(directive) ||
    code.includes(REWRITTEN_MARKER) ||
    findOriginalSources(code, path, [directive]).length > 0
  );
}
