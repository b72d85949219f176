// The agent as a bundle holds it. All of it is synchronous, since the bundle's next statement is the app's.

import type { BundleOffers } from '../../hooks/index.js';
import { describeError, warn } from '../base/diag.js';
import { STARTED } from '../base/preload.js';
import { findApp } from '../config/app.js';
import type { RuleConfig } from '../config/rules.js';
import type { Settings } from '../config/settings.js';
import type { Values } from '../config/values.js';
import { ProbeManager } from '../instrumentation/manager.js';
import type { Manifest } from '../probe/define.js';
import { exportedFunction } from '../rules/exported-function.js';
import { rulebook } from '../rules/rulebook.js';
import { builtInProbes } from './built-ins.js';
import { findHost } from './host.js';
import { launch } from './launch.js';
import { LiveSettings } from './live-settings.js';
import { isUnsafeSnapshot } from './startup-snapshot.js';
import { exportsOf } from './used-exports.js';

/** What was read at build time. It has no path of the machine that built it. */
export interface BuildData {
  readonly app: { readonly name?: string | undefined; readonly version?: string | undefined };
  readonly settings: Settings;
  /** The specifiers under `use`, and the manifests of the probes that came of them. */
  readonly use: readonly string[];
  readonly usedManifests: readonly Manifest[];
  readonly foreignRuleIds: readonly string[];
  readonly ownRuleIds: readonly string[];
  /** If so, a configuration file cannot be compared with what was built. */
  readonly isConcealed?: boolean;
}

/** A rule whose advice names its modules by their index among those that the bundle has imported. */
export type BundledRule = Pick<RuleConfig, 'id' | 'enabled' | 'spans'> & {
  readonly functions: readonly {
    when: RuleConfig['functions'][number]['when'];
    module: number;
    name: string;
  }[];
};

export interface Extras {
  /** The built-in probes that every bundle has. */
  readonly probes: readonly string[];
  readonly used: readonly (readonly [namespace: Values, options: Values | undefined])[];
  readonly rules: readonly BundledRule[];
  readonly adviceModules: readonly Values[];
}

/** What the code that the plugin writes can call. No method throws. */
export interface BundleAgent {
  readonly modules: Pick<BundleOffers, 'commonJs' | 'esm' | 'external' | 'builtIns' | 'willRebind'>;
  addProbe(id: string): void;
  addExtras(extras: Extras): void;
}

/** Starts an agent unless the thread has one. It returns nothing if tracing is off. */
export function startInBundle(data: BuildData): BundleAgent | undefined {
  if (!(STARTED in globalThis)) {
    Object.defineProperty(globalThis, STARTED, { value: {} });
    if (!isUnsafeSnapshot((reason) => warn(`${reason}; the app runs untraced`))) start(data);
  }
  const host = findHost();
  if (!host) return undefined;
  host.adopt({ settings: data.settings });
  const builtIns = (ids: readonly string[]) =>
    builtInProbes()
      .filter(({ id }) => ids.includes(id))
      .map((factory) => factory());

  return {
    modules: host.modules,
    addProbe: safely((id: string) => host.adopt({ probes: builtIns([id]) })),
    addExtras: safely(({ probes, used, rules, adviceModules }: Extras) => {
      const brought = used.map(([namespace, options]) => exportsOf(namespace, options));
      const all = [...builtIns(probes), ...brought.flatMap((each) => each.probes ?? [])];
      const provider = brought.findLast((each) => each.configProvider)?.configProvider;
      host.adopt({
        probes: [...new Map(all.map((probe) => [probe.id, probe])).values()],
        rules: rules.flatMap((rule) => safely(withAdvice)(rule, adviceModules) ?? []),
        ...(provider && { provider }),
      });
    }),
  };
}

function start(data: BuildData): void {
  const launched = launch({ ...findApp(), ...data.app }, data.settings);
  if (!launched) return;
  const { configuration } = launched;
  rulebook.rewritesOnLoad = false;

  // A file beside the bundle can change settings, but cannot add code to it.
  const fallbacks = builtInProbes();
  const manifests = [
    ...new Map([...fallbacks, ...data.usedManifests].map((each) => [each.id, each])).values(),
  ];
  const subjects = {
    manifests,
    usedIds: data.usedManifests.map(({ id }) => id),
    packages: [],
    foreignRuleIds: data.foreignRuleIds,
  };
  const inFile = configuration.resolve({ ...subjects, ownRuleIds: data.ownRuleIds });
  const remedy = 'is not in this bundle; build it again';
  for (const { specifier, report } of data.isConcealed ? [] : configuration.use)
    if (!data.use.includes(specifier)) report(`"${specifier}" ${remedy}`);
  for (const { id, enabled, report } of data.isConcealed ? [] : inFile.rules)
    if (enabled && !data.ownRuleIds.includes(id)) report(`the rule "${id}" ${remedy}`);

  const manager = new ProbeManager([], {}, { fallbacks });
  const settings = new LiveSettings(manager, inFile, data.settings);
  manager.startInBundle();
  launched.publish(manager, settings);
  launched.watch(settings, {
    subjects: { ...subjects, ownRuleIds: data.ownRuleIds },
    resolved: inFile,
  });
}

function withAdvice(rule: BundledRule, modules: readonly Values[]): RuleConfig {
  const functions = rule.functions.map(({ when, module, name }) => {
    const advise = exportedFunction(modules[module] as Values, name);
    // Advice that a file names gets no probe's context.
    return { when, target: (...args: unknown[]) => advise(...args.slice(0, -1)), report: warn };
  });
  return { ...rule, functions, pointcut: false, folder: '', report: warn };
}

function safely<Args extends unknown[], Result>(
  work: (...args: Args) => Result,
): (...args: Args) => Result | undefined {
  return (...args) => {
    try {
      return work(...args);
    } catch (error) {
      warn(
        `a probe or rule in this bundle cannot be used: ${describeError(error)}; the app runs on without it`,
      );
      return undefined;
    }
  };
}
