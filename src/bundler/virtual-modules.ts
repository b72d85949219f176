// The modules that the plugin adds to a bundle. Each exports a function that its importers call, as a
// bundler may drop an import that is there only for its effect.

import { fileURLToPath } from 'node:url';
import type { BuildData, BundledRule } from '../agent/in-bundle.js';
import { resolveFrom } from '../agent/resolve.js';
import { mergeLayers } from '../config/settings.js';
import type { Concealer } from '../inspection/conceal.js';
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
const adding = (entries: readonly string[], head = AGENT) =>
  `${head}agent.loader?.add(${json(filesFor(entries))});\n`;

/** The built-in probes that a probe names under `requires`. Those that it gives as factories, it has imported. */
const requiredBy = ({ requires = [] }: Manifest): string[] =>
  requires.flatMap((each) => (typeof each === 'string' ? [each] : requiredBy(each)));

/** A probe's factory is `module.exports` itself, which esbuild lets no ES module stand for. */
export const virtualFileOf = (name: string, takesCommonJs: boolean): string =>
  `${name}.${takesCommonJs && name.startsWith('entry.probes.') ? 'cjs' : 'mjs'}`;

export function virtualSource(file: string, inspection: Inspection, concealer?: Concealer): string {
  const [kind, ...rest] = file.split('.');
  const isCommonJs = rest.pop() === 'cjs';
  if (kind === 'agent') return agentModule(inspection, concealer);
  if (kind === 'extras') return extrasModule(inspection, concealer);
  if (kind === 'entry') return entryModule(rest.join('/'), isCommonJs);
  const [id] = rest;
  return `${adding([`probes/${id}`])}let isAdded;\nexport function use() { isAdded ??= [agent.addProbe(${json(id)})]; }\n`;
}

function agentModule({ app, configuration, assembly, layers }: Inspection, concealer?: Concealer): string {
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
  const args = [
    json(String(createEmbeddedLoader)),
    json(coreFiles()),
    json({ ...(concealer ? concealed(data, concealer) : data), mark: MARK }),
  ];
  return `export const agent = (${bootstrap})(${args.join(', ')});\n`;
}

function concealed(data: BuildData, { ruleId }: Concealer): BuildData {
  const rules = Object.entries(data.settings.rules).map(([id, isOn]) => [ruleId(id), isOn]);
  const bare = ([key, spec]: [string, object]) => [key, { ...spec, description: '' }];
  return {
    ...data,
    isConcealed: true,
    settings: { ...data.settings, rules: Object.fromEntries(rules) },
    use: [],
    usedManifests: data.usedManifests.map((each) => ({
      ...each,
      options: Object.fromEntries(Object.entries(each.options ?? {}).map(bare)),
    })),
    // A file at run time can switch a foreign rule without repeating its pointcut.
    foreignRuleIds: [...data.foreignRuleIds, ...data.ownRuleIds].map(ruleId),
    ownRuleIds: [],
  };
}

/** What comes from the app's configuration, and may import the app's own code. The agent runs by then. */
function extrasModule({ assembly, rules, settings }: Inspection, concealer?: Concealer): string {
  const { used, resolved } = assembly;
  const imports: string[] = [];
  const indexOf = (url: string) => (imports.includes(url) ? imports.indexOf(url) : imports.push(url) - 1);
  const adviceModules: string[] = [];
  const usedModules = used.modules.map(({ url, options }) => `[module${indexOf(url)}, ${json(options)}]`);
  const bundledRules = rules
    .filter((rule) => resolved.rules.includes(rule) || used.rules.includes(rule))
    .map(({ id, enabled, spans, functions, folder }): BundledRule => {
      const advice = functions.map(({ when, target }) => {
        const [module, name] = splitReference(String(target));
        const url = resolveFrom(folder, module);
        if (url === undefined)
          throw new Error(`the module of ${target}, in the rule "${id}", cannot be found from ${folder}`);
        const namespace = `module${indexOf(url)}`;
        const key = concealer?.hash(name) ?? name;
        // A whole namespace would keep the name of each export through a minifier.
        const view = concealer ? `{ get ${key}() { return ${namespace}[${json(name)}]; } }` : namespace;
        return { when, module: adviceModules.push(view) - 1, name: key };
      });
      return {
        id: concealer?.ruleId(id) ?? id,
        enabled: enabled || settings.rules[id] === true,
        spans,
        functions: advice,
      };
    });

  const probes = assembly.builtIns.filter(
    (each) => isForNode(each) && settings.probes[each.id]?.enabled !== false,
  );
  const ids = probes.map(({ id }) => id);
  const required = used.probes
    .flatMap(({ definition }) => requiredBy(definition))
    .filter((id) => assembly.builtIns.some((each) => each.id === id));
  const hasBridge = used.probes.some(({ definition }) => definition.standsFor !== undefined);
  return [
    adding([...[...ids, ...required].map((id) => `probes/${id}`), ...(hasBridge ? ['bridge'] : [])]),
    ...imports.map((url, index) => `import * as module${index} from ${json(fileURLToPath(url))};\n`),
    `agent.addExtras({ probes: ${json(ids)}, used: [${usedModules}], rules: ${json(bundledRules)}, `,
    `adviceModules: [${adviceModules}] });\n`,
    'export function use() {}\n',
  ].join('');
}

function entryModule(entry: string, isCommonJs: boolean): string {
  const head = isCommonJs ? `const { agent } = require(${specifierOf('agent')});\n` : AGENT;
  const loading = `${adding([entry], head)}const entry = agent.loader?.load(${json(`${entry}.cjs`)}) ?? {};\n`;
  if (isCommonJs) return `${loading}module.exports = entry;\n`;
  if (entry.startsWith('probes/'))
    return `${loading}export { entry as default, entry as "module.exports" };\n`;
  return `${loading}export const { ${Object.keys(require(`#dist/${entry}`))} } = entry;\n`;
}
