import type { Inspection } from '../../inspection/inspect.js';
import type { Installed } from '../../inspection/installed.js';
import { coverSameLibrary } from '../../instrumentation/create-runners.js';
import { toWatches, whyUnsupported } from '../../instrumentation/targets.js';
import type { Finding, Level } from './findings.js';
import { findUntracedLibraries } from './untraced.js';

/** Reports, for each installed library, whether a probe traces its version. */
export function checkLibraries({ plan, settings }: Inspection, installed: readonly Installed[]): Finding[] {
  const definitions = plan.probes.map((probe) => probe.definition);
  const isEnabled = ({ id }: { id: string }) => settings.probes[id]?.enabled !== false;
  // The `standsFor` field is set only on probes that wrap an OpenTelemetry instrumentation package. If such a
  // probe is enabled, it replaces Probewright's built-in probe for the same library.
  const instrumentations = definitions.filter(
    (definition) => definition.standsFor !== undefined && isEnabled(definition),
  );
  const isReplaced = (definition: (typeof definitions)[number]) =>
    plan.builtIns.some(({ id }) => id === definition.id) &&
    instrumentations.some((other) => coverSameLibrary(definition, other));

  const unprobed = findUntracedLibraries(definitions, installed);
  const findings = installed.flatMap(({ copy, isForDevelopment }): Finding[] => {
    const { name, version, root: path } = copy;
    const createFinding = (level: Level, support: string, message: string, details?: object) => ({
      level,
      message,
      package: name,
      version,
      path,
      support,
      ...details,
    });
    const probes = definitions.filter(
      (definition) =>
        definition.targets?.some((target) => target.package === name) && !isReplaced(definition),
    );

    const bypassingPackages = new Set(
      unprobed.filter(({ bypasses }) => bypasses === name).map((library) => library.package),
    );
    const except =
      bypassingPackages.size > 0
        ? `, except for what runs through ${[...bypassingPackages].join(' or ')}`
        : '';

    return probes.map((definition) => {
      const probe = definition.id;
      if (!isEnabled(definition)) {
        const message = `${name} ${version} is not traced, as the probe "${probe}" is disabled`;
        return createFinding('note', 'disabled', message, { probe });
      }
      const watches = toWatches(definition, settings.probes[probe]?.versions as string | undefined);
      const reason = whyUnsupported(probe, watches, copy);
      if (reason === undefined) {
        const message = `${name} ${version} is supported by the probe "${probe}"${except}`;
        return createFinding('ok', 'supported', message, { probe });
      }
      return isForDevelopment
        ? createFinding('note', 'unsupported', `${reason} (a development dependency)`, { probe })
        : createFinding('problem', 'unsupported', reason, { probe });
    });
  });
  findings.push(...unprobed);
  findings.sort((a, b) => String(a.package).localeCompare(String(b.package)));
  const none = installed.length === 0 ? 'no package is installed here' : 'no installed package has a probe';
  return findings.length > 0
    ? findings
    : [{ level: 'note', message: `${none}; Node's own modules and fetch are traced all the same` }];
}
