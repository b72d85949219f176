import type { Inspection } from '../../inspection/inspect.js';
import type { Installed } from '../../inspection/installed.js';
import { coverSameLibrary } from '../../instrumentation/assemble.js';
import { watchesOf, whyUnsupported } from '../../instrumentation/targets.js';
import type { Finding, Level } from './findings.js';
import { findUnprobed } from './unprobed.js';

export function checkLibraries(
  { assembly, settings }: Inspection,
  installed: readonly Installed[],
): Finding[] {
  const definitions = assembly.probes.map((probe) => probe.definition);
  const isOn = ({ id }: { id: string }) => settings.probes[id]?.enabled !== false;
  const instrumentations = definitions.filter((each) => each.standsFor !== undefined && isOn(each));
  const isReplaced = (definition: (typeof definitions)[number]) =>
    assembly.builtIns.some(({ id }) => id === definition.id) &&
    instrumentations.some((other) => coverSameLibrary(definition, other));

  const unprobed = findUnprobed(definitions, installed);
  const findings = installed.flatMap(({ copy, isForDevelopment }): Finding[] => {
    const { name, version, root: path } = copy;
    const finding = (level: Level, support: string, message: string, more?: object) => ({
      level,
      message,
      package: name,
      version,
      path,
      support,
      ...more,
    });
    const probes = definitions.filter(
      (each) => each.targets?.some((target) => target.package === name) && !isReplaced(each),
    );

    const others = new Set(unprobed.filter(({ bypasses }) => bypasses === name).map((each) => each.package));
    const except = others.size > 0 ? `, except for what runs through ${[...others].join(' or ')}` : '';

    return probes.map((definition) => {
      const probe = definition.id;
      if (!isOn(definition))
        return finding(
          'note',
          'disabled',
          `${name} ${version} is not traced, as the probe "${probe}" is disabled`,
          { probe },
        );
      const watches = watchesOf(definition, settings.probes[probe]?.versions as string | undefined);
      const reason = whyUnsupported(probe, watches, copy);
      if (reason === undefined)
        return finding(
          'ok',
          'supported',
          `${name} ${version} is supported by the probe "${probe}"${except}`,
          {
            probe,
          },
        );
      return isForDevelopment
        ? finding('note', 'unsupported', `${reason} (a development dependency)`, { probe })
        : finding('problem', 'unsupported', reason, { probe });
    });
  });
  findings.push(...unprobed);
  findings.sort((a, b) => String(a.package).localeCompare(String(b.package)));
  const none = installed.length === 0 ? 'no package is installed here' : 'no installed package has a probe';
  return findings.length > 0
    ? findings
    : [{ level: 'note', message: `${none}; Node's own modules and fetch are traced all the same` }];
}
