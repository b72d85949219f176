// The modules that the plugin adds to a bundle. Each exports a function that its importers call, as a
// bundler may drop an import that is there only for its effect.

import { fileURLToPath } from 'node:url';
import type { BuildData, BundledRule } from '../agent/in-bundle.js';
import { resolveFrom } from '../agent/resolve.js';
import { mergeLayers } from '../config/settings.js';
import type { Inspection } from '../inspection/inspect.js';
import type { Manifest } from '../probe/define.js';
import { MARK } from '../rules/protocol.js';
import { splitReference } from '../rules/references.js';
import { bootstrap } from './bootstrap.js';
import { createEmbeddedLoader } from './embedded-loader.js';
import { coreFiles, filesFor } from './embedding.js';
import { isForNode } from './targets.js';

// It looks relative, so that no pattern for external packages takes it.
const PREFIX = './__probewright__/';
const json = JSON.stringify;

export const specifierOf = (name: string): string => json(`${PREFIX}${name}.mjs`);

/** The virtual module that an import stands for. Probewright's own entry points are served from the bundle's copy. */
export function virtualNameOf(specifier: string): string | undefined {
  if (specifier.startsWith(PREFIX)) return specifier.slice(PREFIX.length, -'.mjs'.length);
  const [, entry] = /^probewright(\/register|\/probe|\/probes\/[\w-]+|)$/.exec(specifier) ?? [];
  if (entry === undefined) return undefined;
  return entry === '/register' ? 'extras' : `entry${entry || '/index'}`.replaceAll('/', '.');
}

const AGENT = `import { agent } from ${specifierOf('agent')};\n`;
const adding = (entries: readonly string[]) => `${AGENT}agent.loader?.add(${json(filesFor(entries))});\n`;

export function virtualSource(name: string, inspection: Inspection): string {
  const [kind, ...rest] = name.split('.');
  if (kind === 'agent') return agentModule(inspection);
  if (kind === 'extras') return extrasModule(inspection);
  if (kind === 'entry') return entryModule(rest.join('/'));
  const [id] = rest;
  return `${adding([`probes/${id}`])}let isAdded;\nexport function use() { isAdded ??= [agent.addProbe(${json(id)})]; }\n`;
}

function agentModule({ app, configuration, assembly, layers }: Inspection): string {
  const { subjects, used, resolved } = assembly;
  const data: BuildData = {
    app: { name: app.name, version: app.version },
    // The environment that counts is that of the run.
    settings: mergeLayers(layers.filter((layer) => !resolved.variables.includes(layer))),
    use: configuration.use.map(({ specifier }) => specifier),
    usedManifests: used.probes.map(({ definition: { id, options = {}, standsFor } }) => ({
      id,
      options,
      standsFor,
    })),
    foreignRuleIds: subjects.foreignRuleIds,
    ownRuleIds: resolved.rules.map(({ id }) => id),
  };
  const args = [json(String(createEmbeddedLoader)), json(coreFiles()), json({ ...data, mark: MARK })];
  return `export const agent = (${bootstrap})(${args.join(', ')});\n`;
}

/** What comes from the app's configuration, and may import the app's own code. The agent runs by then. */
function extrasModule({ assembly, rules, settings }: Inspection): string {
  const { used, resolved } = assembly;
  const imports: string[] = [];
  const indexOf = (url: string) => (imports.includes(url) ? imports.indexOf(url) : imports.push(url) - 1);
  const usedModules = used.modules.map(({ url, options }) => `[module${indexOf(url)}, ${json(options)}]`);
  const bundledRules = rules
    .filter((rule) => resolved.rules.includes(rule) || used.rules.includes(rule))
    .map(({ id, enabled, spans, functions, folder }): BundledRule => {
      const advice = functions.map(({ when, target }) => {
        const [module, name] = splitReference(String(target));
        const url = resolveFrom(folder, module);
        if (url === undefined)
          throw new Error(`the module of ${target}, in the rule "${id}", cannot be found from ${folder}`);
        return { when, module: indexOf(url), name };
      });
      return { id, enabled: enabled || settings.rules[id] === true, spans, functions: advice };
    });

  const probes = assembly.builtIns.filter(
    (each) => isForNode(each) && settings.probes[each.id]?.enabled !== false,
  );
  const ids = [
    ...new Set(probes.flatMap(({ id, requires = [] }: Manifest) => [...requires.map(String), id])),
  ];
  const hasBridge = used.probes.some(({ definition }) => definition.standsFor !== undefined);
  return [
    adding([...ids.map((id) => `probes/${id}`), ...(hasBridge ? ['bridge'] : [])]),
    ...imports.map((url, index) => `import * as module${index} from ${json(fileURLToPath(url))};\n`),
    `agent.addExtras({ probes: ${json(ids)}, used: [${usedModules}], rules: ${json(bundledRules)}, `,
    `adviceModules: [${imports.map((_, index) => `module${index}`)}] });\n`,
    'export function use() {}\n',
  ].join('');
}

function entryModule(entry: string): string {
  const loading = `${adding([entry])}const entry = agent.loader?.load(${json(`${entry}.cjs`)}) ?? {};\n`;
  if (entry.startsWith('probes/')) return `${loading}export default entry;\n`;
  return `${loading}export const { ${Object.keys(require(`#dist/${entry}`))} } = entry;\n`;
}
