import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { project } from '../support/project.js';
import { importSource } from '../support/unit.js';

// The sources are imported here as ES modules, but they are written for a CommonJS build. They call `require`
// to load the YAML reader from dist/, and use a version constant that the build normally defines.
globalThis.require = createRequire(import.meta.url);
globalThis.PROBEWRIGHT_VERSION = require('probewright/package.json').version;
const manifests = require('#dist/manifests');
const { Configuration } = await importSource('src/config/configuration.ts');
const { mergeLayers } = await importSource('src/config/settings.ts');
const { mergeTraceSettings } = await importSource('src/config/trace-settings.ts');
const folder = project();

/**
 * Returns the settings and warnings that the agent reads from an `.otel.yml` with this `content` and from the
 * environment `variables`. The result's `probes` omits the probes for which nothing is set.
 */
export function readConfig(content, variables = {}, { traces = false } = {}) {
  writeFileSync(join(folder, '.otel.yml'), content);
  const warnings = [];
  const configuration = new Configuration(folder, variables, (line) =>
    warnings.push(line.replace(`${folder}/`, '')),
  );
  const {
    rules: own,
    files,
    variables: layers,
  } = configuration.resolve({ manifests, usedIds: [], packages: [], foreignRuleIds: [] });
  const merged = mergeLayers([...files, ...layers]);
  const settings = Object.entries(merged.probes);
  return {
    ratio: merged.samplingRatio,
    use: configuration.use.map((entry) => entry.specifier),
    probes: Object.fromEntries(settings.filter(([, values]) => Object.keys(values).length > 0)),
    ...(own.length > 0 && { rules: own.map((rule) => rule.id) }),
    ...(traces && { traces: mergeTraceSettings([merged]) }),
    warnings,
  };
}
