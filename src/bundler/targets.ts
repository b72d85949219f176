import { relative, sep } from 'node:path';
import type { BundledFile, PackageCopy } from '../../hooks/index.js';
import { isBuiltIn, locate, matchesFile, matchesPackage, type Watch } from '../../hooks/targets.js';
import { LIBRARIES } from '../diagnostics/code-origin/libraries.js';
import type { Inspection } from '../inspection/inspect.js';
import { findInstalled } from '../inspection/installed.js';
import { coverSameLibrary } from '../instrumentation/create-runners.js';
import { toWatches, whyUnsupported } from '../instrumentation/targets.js';
import type { Manifest } from '../probe/define.js';
import type { BuildSummary } from './summary.js';

/**
 * Whether a probe is useful even if the app loads no npm package. That is so if the probe targets no package
 * at all, or if it targets a built-in module of Node.
 */
export function needsNoLibrary({ targets = [] }: Manifest): boolean {
  return targets.length === 0 || targets.some((target) => isBuiltIn(target.package));
}

interface Candidate {
  readonly id: string;
  /** The packages, versions and files that the probe targets. */
  readonly watches: readonly Watch[];
  /**
   * Whether the user has added the probe under the `use` key of `.otel.yml`. Such a probe might target only a
   * package's CommonJS files, for example, while the bundler picks the ESM files. So the build summary warns
   * if the bundle contains the package but none of the probe's target files.
   */
  readonly isFromUse: boolean;
  /** If true, the probe is bundled only if the app loads its library. If false, it is always bundled. */
  readonly isOnDemand: boolean;
  /**
   * Why the probe must not run: either the settings disable it, or the user has added an OpenTelemetry
   * instrumentation for the same library.
   */
  readonly disabledReason: string | undefined;
}

/**
 * Finds the probes that target a bundle's files and external packages, with the same tests that the agent
 * uses at run time. Records the results in the build's summary.
 */
export class Targets {
  readonly #candidates: readonly Candidate[];
  readonly #summary: BuildSummary;
  /** The files of the libraries whose entry points `traces.code-origin` wraps, if that setting is on. */
  readonly #entryPointWatches: readonly Watch[];

  constructor({ plan, settings }: Inspection, summary: BuildSummary) {
    const { probes, used } = plan;
    const isOn = (id: string) => settings.probes[id]?.enabled !== false;
    const instrumentations = used.probes.filter(({ id, definition }) => definition.standsFor && isOn(id));
    this.#summary = summary;
    this.#entryPointWatches = settings.codeOrigin ? LIBRARIES.map(({ watch }) => watch) : [];
    this.#candidates = probes.map((probe) => {
      const { id, definition } = probe;
      const isFromUse = used.probes.includes(probe);
      const replacement = isFromUse
        ? undefined
        : instrumentations.find((other) => coverSameLibrary(definition, other.definition));
      let disabledReason: string | undefined;
      if (replacement) disabledReason = `${replacement.id} takes the place of the probe "${id}"`;
      else if (!isOn(id)) disabledReason = `the probe "${id}" is disabled`;
      return {
        id,
        watches: toWatches(definition, settings.probes[id]?.versions as string | undefined),
        isFromUse,
        isOnDemand: !isFromUse && !needsNoLibrary(definition),
        disabledReason,
      };
    });
  }

  /**
   * Matches a bundled file against the probes, and returns `undefined` if none targets it. In the result,
   * `file` identifies the file to the agent at run time, and `probes` has the ids of the probes to add to the
   * bundle.
   */
  match(path: string): { file: BundledFile; probes: string[] } | undefined {
    const location = locate(path);
    if (!location) return undefined;
    const { name, version, root, entries } = location.copy;
    const supporting = this.#findSupportingProbes(location.copy);
    for (const { id, isFromUse } of supporting) {
      if (isFromUse) this.#summary.addExpected(`${name} ${version}`, `the probe "${id}"`);
    }
    const matching = supporting.filter(({ watches }) =>
      watches.some((watch) => matchesFile(watch, location)),
    );
    const hasEntryPoints = this.#entryPointWatches.some((watch) => matchesFile(watch, location));
    if (matching.length === 0 && !hasEntryPoints) return undefined;
    for (const { id } of matching) this.#summary.addInstrumented(`${name} ${version}`, `the probe "${id}"`);
    const file = {
      package: name,
      version,
      file: relative(root, path).replaceAll(sep, '/'),
      isEntry: entries.includes(path),
    };
    return { file, probes: getOnDemandIds(matching) };
  }

  /**
   * Matches an external package (one left out of the bundle) against the probes. In the result, `probes` has
   * the ids of the probes to bundle for the package and its dependencies. `isTarget` is whether a probe
   * targets the package itself.
   */
  matchExternal(copy: PackageCopy): { probes: string[]; isTarget: boolean } {
    const copies = [copy, ...findInstalled(copy.root, 'needs').map((installed) => installed.copy)];
    const matching = copies.flatMap((reachable) => {
      const probes = this.#findSupportingProbes(reachable);
      for (const { id } of probes) {
        this.#summary.addInstrumented(
          `${reachable.name} ${reachable.version}`,
          `the probe "${id}", at run time`,
        );
      }
      return probes;
    });
    return { probes: getOnDemandIds(matching), isTarget: this.#findSupportingProbes(copy).length > 0 };
  }

  isTargetedBuiltIn(builtIn: string): boolean {
    return this.#candidates.some(({ watches }) => watches.some((watch) => watch.package === builtIn));
  }

  /**
   * Returns the enabled probes that support this version of a package. If a probe targets the package but is
   * disabled or does not support the version, the reason is added to the summary.
   */
  #findSupportingProbes(copy: PackageCopy): Candidate[] {
    return this.#candidates.filter(({ id, watches, disabledReason }) => {
      if (!watches.some((watch) => watch.package === copy.name)) return false;
      const reason = disabledReason ?? whyUnsupported(id, watches, copy);
      if (reason) {
        this.#summary.addSkipped(
          `${copy.name} ${copy.version}`,
          reason.replace(`${copy.name} ${copy.version} `, 'it '),
        );
      }
      return !reason && watches.some((watch) => matchesPackage(watch, copy));
    });
  }
}

const getOnDemandIds = (candidates: readonly Candidate[]): string[] => [
  ...new Set(candidates.filter(({ isOnDemand }) => isOnDemand).map(({ id }) => id)),
];
