import { existsSync } from 'node:fs';
import { join } from 'node:path';
import satisfies from 'semver/functions/satisfies.js';
import { namesOf } from '../../config/upstream-switches.js';
import { readYamlFile } from '../../config/yaml-file.js';
import type { Manifest, ProbeGroup } from '../../probe/define.js';
import {
  findInstalledPackage,
  findLibraries,
  type InstalledPackage,
  type Library,
} from '../project/libraries.js';
import { findInstallation, type Installation } from '../project/package-manager.js';
import {
  allDependencies,
  findProject,
  listDependencyNames,
  type Package,
  runtimeDependencies,
} from '../project/project.js';
import { UPSTREAM_INSTRUMENTATIONS } from '../upstream-libraries.js';

export interface FoundLibrary extends Library {
  readonly probe: string;
  readonly group: ProbeGroup | undefined;
  /** Whether the probe supports the installed version. Undefined if the library is not installed. */
  readonly supported: boolean | undefined;
}

/**
 * An instrumentation package that `probewright setup` can add to the `use` list in .otel.yml. The agent loads
 * the packages in that list. `description` and `caveats` may hold untrusted text from the package.
 */
export interface PackageOffer {
  readonly name: string;
  readonly description: string;
  readonly caveats: readonly string[];
  readonly installed: boolean;
  /** Whether the package is included when the user chooses to trace everything. */
  readonly suggested: boolean;
}

export interface ProjectScan extends Installation {
  /**
   * The built-in probes that belong to a group, such as `databases`. Setup turns probes on and off by group.
   */
  readonly probes: readonly (Manifest & { readonly group: ProbeGroup })[];
  readonly libraries: readonly FoundLibrary[];
  readonly offers: readonly PackageOffer[];
  /** Whether the project already declares `probewright` as a dependency. */
  readonly hasDependency: boolean;
}

/** Collects what setup needs to know about the project around `cwd`, without running any of its code. */
export function scanProject(cwd: string): ProjectScan {
  const project = findProject(cwd);
  const manifests = require('#dist/manifests') as Manifest[];
  return {
    ...findInstallation(project, process.env),
    probes: manifests.filter(
      (manifest): manifest is ProjectScan['probes'][number] => manifest.group !== undefined,
    ),
    libraries: findLibrariesWithProbes(project, manifests),
    offers: findPackageOffers(project, manifests),
    hasDependency: allDependencies(project).includes('probewright'),
  };
}

function findLibrariesWithProbes(project: Package, manifests: readonly Manifest[]): FoundLibrary[] {
  const names = new Set(manifests.flatMap(({ targets = [] }) => targets.map((target) => target.package)));
  return findLibraries(project, names).flatMap(({ name, version, ...rest }) =>
    manifests.flatMap(({ id, group, targets = [] }) => {
      const ranges = targets
        .filter((target) => target.package === name)
        .map(({ versions = '*' }) => versions);
      const supported =
        version === undefined
          ? undefined
          : ranges.some((range) => satisfies(version, range, { includePrerelease: true }));
      return ranges.length > 0 ? [{ name, version, ...rest, probe: id, group, supported }] : [];
    }),
  );
}

/**
 * Lists the installed instrumentation packages, then OpenTelemetry instrumentations that could be installed.
 */
function findPackageOffers(project: Package, manifests: readonly Manifest[]): PackageOffer[] {
  const runtimeNames = runtimeDependencies(project);
  const offers = allDependencies(project).flatMap((name): PackageOffer[] => {
    const installed = findInstalledPackage(project.folder, name);
    const metadata = installed && readInstrumentationMetadata(installed);
    if (!metadata) return [];
    const shortName = /^@opentelemetry\/instrumentation-(.+)/.exec(installed.name)?.[1];
    const replacedProbe = shortName && manifests.find((manifest) => namesOf(manifest).includes(shortName));
    const drawbacks = [
      ...(replacedProbe ? [`It takes the place of the built-in probe ${replacedProbe.id}.`] : []),
      ...(runtimeNames.includes(name) ? [] : ['It is a development dependency, which production may lack.']),
    ];
    const caveats = [...metadata.caveats, ...drawbacks];
    return [
      {
        name,
        description: metadata.description,
        caveats,
        installed: true,
        suggested: drawbacks.length === 0,
      },
    ];
  });

  for (const library of findLibraries(project, new Set(Object.keys(UPSTREAM_INSTRUMENTATIONS)))) {
    const name = UPSTREAM_INSTRUMENTATIONS[library.name] as string;
    if (offers.some((offer) => offer.name === name)) continue;
    const description = `The OpenTelemetry instrumentation for ${library.name}.`;
    offers.push({ name, description, caveats: [], installed: false, suggested: false });
  }
  return offers;
}

/**
 * Returns a package's description and caveats, or undefined if it is not an instrumentation package. An
 * instrumentation package has an otel.instrumentation.yml, provides probes, or is an OpenTelemetry
 * instrumentation.
 */
function readInstrumentationMetadata(
  installed: InstalledPackage,
): Pick<PackageOffer, 'description' | 'caveats'> | undefined {
  const file = join(installed.folder, 'otel.instrumentation.yml');
  const dependencyNames = listDependencyNames(installed, 'dependencies', 'peerDependencies');
  // SDKs and other agents also depend on @opentelemetry/instrumentation, so check the package's name as well.
  const isUpstream =
    dependencyNames.includes('@opentelemetry/instrumentation') &&
    /(^|[/-])instrumentation(-|$)/.test(installed.name);
  const hasProbes = listDependencyNames(installed, 'peerDependencies').includes('probewright');
  if (!existsSync(file) && !isUpstream && !hasProbes) return undefined;

  const meta = Object(existsSync(file) ? Object(readYamlFile(file, () => {}).data).meta : undefined);
  const onlyStrings = (...values: unknown[]) => values.flat().filter((value) => typeof value === 'string');
  return {
    description: onlyStrings(meta.description, installed.json.description)[0] ?? '',
    caveats: onlyStrings(meta.caveats),
  };
}
