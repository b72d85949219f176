import { relative, sep } from 'node:path';
import type { BundledFile, PackageCopy } from '../../hooks/index.js';
import { isBuiltIn, locate, matchesFile, matchesPackage, type Watch } from '../../hooks/targets.js';
import type { Inspection } from '../inspection/inspect.js';
import { findInstalled } from '../inspection/installed.js';
import { coverSameLibrary } from '../instrumentation/create-runners.js';
import { toWatches, whyUnsupported } from '../instrumentation/targets.js';
import type { Manifest } from '../probe/define.js';
import type { BuildSummary } from './summary.js';

/**
 * Whether a probe is useful without any library: it has no targets, or it targets a built-in module of Node.
 */
export function needsNoLibrary({ targets = [] }: Manifest): boolean {
  return targets.length === 0 || targets.some((target) => isBuiltIn(target.package));
}

interface Candidate {
  readonly id: string;
  /** The packages, versions and files that the probe targets. */
  readonly watches: readonly Watch[];
  /**
   * Whether the probe comes from a module listed under `use` in `.otel.yml`. Such a probe may know only the
   * build of a package that Node loads, so the summary warns if the bundler has picked another build.
   */
  readonly isFromUse: boolean;
  /** Whether the probe is bundled only if the app loads its library. The other probes are in every bundle. */
  readonly isOnDemand: boolean;
  /**
   * Set if the probe is disabled, or if an OpenTelemetry instrumentation under `use` covers the same library.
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

  constructor({ plan, settings }: Inspection, summary: BuildSummary) {
    const { probes, used } = plan;
    const isOn = (id: string) => settings.probes[id]?.enabled !== false;
    const instrumentations = used.probes.filter(({ id, definition }) => definition.standsFor && isOn(id));
    this.#summary = summary;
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
   * If probes target a bundled file, returns the file's package, version and path, which the bundle passes to
   * the agent, and the ids of the probes to add to the bundle.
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
    if (matching.length === 0) return undefined;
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
   * For an external package (one left out of the bundle), returns the probes that it and its dependencies
   * need, and whether a probe targets the package itself.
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
