// A directive in a TypeScript file has an effect only if it reaches the file that Node runs: as a comment that the
// compiler has kept, or through the source map.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { builtFrom } from '../../analysis/link/built.js';
import { Configs } from '../../analysis/link/configs.js';
import type { Inspection } from '../../inspection/inspect.js';
import { directiveNames } from '../../rules/pointcuts.js';
import { type FileReport, MARK } from '../../rules/protocol.js';
import { findOriginalSources, mapUrlOf } from '../../rules/source-maps.js';
import type { Finding } from './findings.js';

const TYPESCRIPT = /\.([cm]?)tsx?$/;
const USE_SOURCE_MAPS = 'set "sourceMap": true and "inlineSources": true in tsconfig.json';

/** Finds the directives that the app's build loses. `reports` has one entry for each code file of the app. */
export function checkCompiledDirectives(
  { app, rules }: Inspection,
  reports: readonly FileReport[],
): Finding[] {
  const names = directiveNames(rules);
  const configs = new Configs();
  const paths = reports.map(({ path }) => path);
  const mappedSources = new Set(reports.flatMap(({ sites }) => sites.map(({ source }) => source?.path)));
  // The Nest CLI builds with this file, which extends tsconfig.json.
  const buildConfig = join(app.folder, 'tsconfig.build.json');
  let needsSources = false;

  /** For a source that has a compiled file of its own. */
  function lossInOutput(output: string, directive: string): string | undefined {
    const code = readFileSync(output, 'utf8');
    if (code.includes(directive) || code.includes(MARK)) return undefined;
    const originals = findOriginalSources(code, output, [directive]);
    needsSources ||= originals.some(({ isEmbedded }) => !isEmbedded);
    if (originals.length > 0) return undefined;
    return mapUrlOf(code) === undefined
      ? `has no effect in ${output}, which has no source map; ${USE_SOURCE_MAPS}, or have your bundler make one`
      : `has no effect in ${output}, whose source map is missing or out of date; build again`;
  }

  /** For a source that is yet to be built, or that goes into a bundle. */
  function lossWithoutOutput(path: string, directive: string): string | undefined {
    const { outDir, options = {} } = existsSync(buildConfig)
      ? configs.readTsConfig(buildConfig)
      : configs.tsConfigFor(dirname(path));
    if (options.noEmit || options.emitDeclarationOnly || mappedSources.has(path)) return undefined;
    if (options.removeComments && !options.sourceMap && !options.inlineSourceMap)
      return `will be lost in the build, which has removeComments and no source maps; ${USE_SOURCE_MAPS}`;
    const built = paths.filter((each) => outDir && each.startsWith(outDir + sep));
    if (built.length === 0 || built.some((each) => carriesDirective(each, directive))) return undefined;
    return `has no effect in ${outDir}; build again, and give a bundler source maps or Probewright's plugin`;
  }

  const findings: Finding[] = [];
  for (const { path } of reports.filter((each) => each.sites.length > 0 && TYPESCRIPT.test(each.path))) {
    const source = readFileSync(path, 'utf8');
    const directive = names.find((name) => source.includes(name));
    if (directive === undefined) continue;
    const output = builtFrom(path, configs, () => paths) ?? path.replace(TYPESCRIPT, '.$1js');
    const loss = existsSync(output) ? lossInOutput(output, directive) : lossWithoutOutput(path, directive);
    if (loss) findings.push({ level: 'warning', message: `//${directive} in ${path} ${loss}` });
  }
  if (needsSources)
    findings.push({
      level: 'note',
      message:
        'the build has removed directives, so they are read from the sources that its source maps name; ' +
        'deploy those sources too, or set "inlineSources": true in tsconfig.json',
    });
  return findings;
}

/** Whether a built file has a directive as a comment, in its source map, or already applied by the bundler plugin. */
function carriesDirective(path: string, directive: string): boolean {
  const code = readFileSync(path, 'utf8');
  return (
    code.includes(directive) || code.includes(MARK) || findOriginalSources(code, path, [directive]).length > 0
  );
}
