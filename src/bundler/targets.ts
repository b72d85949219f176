import { relative, sep } from 'node:path';
import type { BundledFile, PackageCopy } from '../../hooks/index.js';
import { covers, isBuiltIn, locate, selects, type Watch } from '../../hooks/targets.js';
import type { Inspection } from '../inspection/inspect.js';
import { findInstalled } from '../inspection/installed.js';
import { coverSameLibrary } from '../instrumentation/assemble.js';
import { watchesOf, whyUnsupported } from '../instrumentation/targets.js';
import type { Manifest } from '../probe/define.js';
import type { Summary } from './summary.js';

/** Whether a probe has work to do without any library. */
export function isForNode({ targets = [] }: Manifest): boolean {
  return targets.length === 0 || targets.some((target) => isBuiltIn(target.package));
}

interface Candidate {
  readonly id: string;
  readonly watches: readonly Watch[];
  /** Whether it is named under `use`, and so may know only the files that Node would load. */
  readonly isUsed: boolean;
  /** Whether it comes into a bundle with its library. The others are in every bundle. */
  readonly isOnDemand: boolean;
  /** Why it is not to run, if it is not. */
  readonly whyOff: string | undefined;
}

/** Matches files and packages to probes, by the same tests as the hooks, and tells the summary. */
export class Targets {
  readonly #candidates: readonly Candidate[];
  readonly #summary: Summary;

  constructor({ assembly, settings }: Inspection, summary: Summary) {
    const { probes, used } = assembly;
    const isOn = (id: string) => settings.probes[id]?.enabled !== false;
    const instrumentations = used.probes.filter(({ id, definition }) => definition.standsFor && isOn(id));
    this.#summary = summary;
    this.#candidates = probes.map((probe) => {
      const { id, definition } = probe;
      const isUsed = used.probes.includes(probe);
      const rival = isUsed
        ? undefined
        : instrumentations.find((other) => coverSameLibrary(definition, other.definition));
      return {
        id,
        watches: watchesOf(definition, settings.probes[id]?.versions as string | undefined),
        isUsed,
        isOnDemand: !isUsed && !isForNode(definition),
        whyOff: rival
          ? `${rival.id} takes the place of the probe "${id}"`
          : isOn(id)
            ? undefined
            : `the probe "${id}" is disabled`,
      };
    });
  }

  /** For a file that goes into the bundle: how to offer it, and the probes to take in for that. */
  match(path: string): { file: BundledFile; probes: string[] } | undefined {
    const location = locate(path);
    if (!location) return undefined;
    const { name, version, root, entries } = location.copy;
    const covering = this.#judge(location.copy);
    for (const { id, isUsed } of covering)
      if (isUsed) this.#summary.expected(`${name} ${version}`, `the probe "${id}"`);
    const matching = covering.filter(({ watches }) => watches.some((watch) => selects(watch, location)));
    if (matching.length === 0) return undefined;
    for (const { id } of matching) this.#summary.instrumented(`${name} ${version}`, `the probe "${id}"`);
    const file = {
      package: name,
      version,
      file: relative(root, path).replaceAll(sep, '/'),
      isEntry: entries.includes(path),
    };
    return { file, probes: onDemand(matching) };
  }

  /** For a package that stays outside: the probes for it and for what it may load, and whether it is a target itself. */
  matchExternal(copy: PackageCopy): { probes: string[]; isTarget: boolean } {
    const copies = [copy, ...findInstalled(copy.root, 'needs').map((each) => each.copy)];
    const matching = copies.flatMap((each) => {
      const own = this.#judge(each);
      for (const { id } of own)
        this.#summary.instrumented(`${each.name} ${each.version}`, `the probe "${id}", at run time`);
      return own;
    });
    return { probes: onDemand(matching), isTarget: this.#judge(copy).length > 0 };
  }

  isWatched(builtIn: string): boolean {
    return this.#candidates.some(({ watches }) => watches.some((watch) => watch.package === builtIn));
  }

  #judge(copy: PackageCopy): Candidate[] {
    return this.#candidates.filter(({ id, watches, whyOff }) => {
      if (!watches.some((watch) => watch.package === copy.name)) return false;
      const reason = whyOff ?? whyUnsupported(id, watches, copy);
      if (reason)
        this.#summary.skipped(
          `${copy.name} ${copy.version}`,
          reason.replace(`${copy.name} ${copy.version} `, 'it '),
        );
      return !reason && watches.some((watch) => covers(watch, copy));
    });
  }
}

const onDemand = (candidates: readonly Candidate[]): string[] => [
  ...new Set(candidates.filter((each) => each.isOnDemand).map(({ id }) => id)),
];
