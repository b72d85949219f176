import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Assembly, assembleAgent } from '../agent/assembly.js';
import { Usage } from '../agent/use.js';
import { type App, appAround } from '../config/app.js';
import { Configuration } from '../config/configuration.js';
import { type RuleConfig, readRules } from '../config/rules.js';
import { optionsOf } from '../config/schema.js';
import { type Layer, mergeLayers, type Settings } from '../config/settings.js';
import { readValues, type Values } from '../config/values.js';

/** What the agent would make of a project. No code of the app has run, but the modules under `use` have. */
export interface Inspection {
  readonly app: App;
  readonly configuration: Configuration;
  readonly assembly: Assembly;
  /** Every source of settings, the weakest first. */
  readonly layers: readonly Layer[];
  readonly settings: Settings;
  /** The rules that are on. */
  readonly rules: readonly RuleConfig[];
  /** The lines that the agent would print about its configuration. Later checks add to them. */
  readonly mistakes: string[];
}

/** The configuration of the app around a folder. It loads nothing that the file names. */
export function configurationAround(folder: string, warn: (message: string) => void): Configuration {
  const app = appAround(folder);
  const own = join(app.folder, '.otel.yml');
  // For an app elsewhere, the working directory's file is another project's.
  const isHere = process.env.PROBEWRIGHT_CONFIG || appAround(process.cwd()).folder === app.folder;
  return new Configuration(app.folder, process.env, warn, isHere ? undefined : existsSync(own) ? own : null);
}

export async function inspect(
  folder: string,
  configure = (appFolder: string, warn: (message: string) => void) =>
    new Configuration(appFolder, process.env, warn),
): Promise<Inspection> {
  const app = appAround(folder);
  const mistakes: string[] = [];
  const configuration = configure(app.folder, (message) => mistakes.push(message));
  const usage = new Usage(configuration);
  await usage.importRest();
  const assembly = assembleAgent(configuration, usage.loaded);
  const { probes, used, resolved } = assembly;

  const inCode: Record<string, Values> = {};
  for (const { id, settings, definition } of probes)
    inCode[id] = readValues(settings, optionsOf(definition), ['probes', id], (_, message) =>
      mistakes.push(`${id}(): ${message}`),
    );
  const layers = [
    { source: 'a module under use', probes: inCode, rules: {} },
    ...resolved.files,
    ...resolved.variables,
  ];
  const settings = mergeLayers(layers);

  const ofProbes = probes
    .filter(({ id }) => settings.probes[id]?.enabled !== false)
    .flatMap(({ id, definition }) =>
      readRules(definition.rules, ['rules'], app.folder, (path, message) =>
        mistakes.push(`probe "${id}", ${path.join('.')}: ${message}`),
      ).map((rule) => ({ ...rule, id: `${id}/${rule.id}` })),
    );
  const all =
    configuration.rewriting.enabled === false ? [] : [...ofProbes, ...resolved.rules, ...used.rules];
  const rules = all.filter(({ id, enabled }) => settings.rules[id] ?? enabled);
  return { app, configuration, assembly, layers, settings, rules, mistakes };
}
