// A directive in a TypeScript file has an effect only if it reaches the file that Node runs: as a comment that the
// compiler has kept, or through the source map.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { builtFrom } from '../../analysis/link/built.js';
import { Configs } from '../../analysis/link/configs.js';
import type { Inspection } from '../../inspection/inspect.js';
import { directiveNames } from '../../rules/pointcuts.js';
import type { FileReport } from '../../rules/protocol.js';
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
  const directiveIn = (text: string) => names.find((name) => text.includes(name));
  // The Nest CLI builds with this file, which extends tsconfig.json.
  const buildConfig = join(app.folder, 'tsconfig.build.json');

  const warnings: string[] = [];
  let needsSources = false;
  for (const { path } of reports.filter((each) => each.sites.length > 0 && TYPESCRIPT.test(each.path))) {
    const directive = directiveIn(readFileSync(path, 'utf8'));
    if (directive === undefined) continue;
    const output = builtFrom(path, configs, () => paths) ?? path.replace(TYPESCRIPT, '.$1js');
    if (!existsSync(output)) {
      const { options = {} } = existsSync(buildConfig)
        ? configs.readTsConfig(buildConfig)
        : configs.tsConfigFor(dirname(path));
      const emitsCode = !options.noEmit && !options.emitDeclarationOnly;
      if (emitsCode && options.removeComments && !options.sourceMap && !options.inlineSourceMap)
        warnings.push(
          `//${directive} in ${path} will be lost in the build, which has removeComments and no source maps; ${USE_SOURCE_MAPS}`,
        );
      continue;
    }
    const code = readFileSync(output, 'utf8');
    if (code.includes(directive)) continue;
    const originals = findOriginalSources(code, output, [directive]);
    needsSources ||= originals.some(({ isEmbedded }) => !isEmbedded);
    if (originals.length > 0) continue;
    const reason =
      mapUrlOf(code) === undefined
        ? `which has no source map; ${USE_SOURCE_MAPS}, and build again`
        : 'whose source map is missing or out of date; build again';
    warnings.push(`//${directive} in ${path} has no effect in ${output}, ${reason}`);
  }

  const findings = warnings.map((message): Finding => ({ level: 'warning', message }));
  if (needsSources)
    findings.push({
      level: 'note',
      message:
        'the build has removed directives, so they are read from the sources that its source maps name; ' +
        'deploy those sources too, or set "inlineSources": true in tsconfig.json',
    });
  return findings;
}
