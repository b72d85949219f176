import { isInRange } from '../../../hooks/versions.js';
import type { Installed } from '../../inspection/installed.js';
import type { ProbeDefinition } from '../../probe/define.js';
import { UNTRACED_LIBRARIES, type UntracedLibrary } from '../untraced-libraries.js';
import { UPSTREAM_INSTRUMENTATIONS } from '../upstream-libraries.js';
import type { Finding } from './findings.js';

const getOwn = <Entry>(table: Readonly<Record<string, Entry>>, name: string) =>
  Object.hasOwn(table, name) ? table[name] : undefined;

/** Lists the ways to get spans when the installed version of a library cannot create them itself. */
function listRemedies({ remedy, ownSpans }: UntracedLibrary): string[] {
  const afterUpgrade = ownSpans?.optIn ? ` and ${ownSpans.optIn}` : ', which makes its own';
  return [...(ownSpans ? [`upgrade to ${ownSpans.since}${afterUpgrade}`] : []), ...(remedy ? [remedy] : [])];
}

/**
 * Returns a finding for each well-known runtime dependency that no probe in `definitions` traces. The finding
 * says how to get spans from the library, or that the library already creates its own.
 */
export function findUntracedLibraries(
  definitions: readonly ProbeDefinition[],
  installed: readonly Installed[],
): Finding[] {
  const copies = installed.filter(({ isForDevelopment }) => !isForDevelopment).map(({ copy }) => copy);
  return copies.flatMap(({ name, version, root: path }): Finding[] => {
    const module = getOwn(UPSTREAM_INSTRUMENTATIONS, name);
    const untraced = getOwn(UNTRACED_LIBRARIES, name);
    // A probe normally lists the packages that it traces in `targets`. But a probe that wraps an
    // OpenTelemetry instrumentation has no `targets` if the instrumentation only uses diagnostics channels.
    // So also check the probe's `standsFor` (the library's name, such as `undici`) and its `description` (the
    // instrumentation's package name).
    const covers = ({ targets, standsFor, description }: ProbeDefinition) =>
      targets?.some((target) => target.package === name) ||
      standsFor === name ||
      (module !== undefined && description === module);
    if ((!module && !untraced) || definitions.some(covers)) return [];

    const common = { level: 'note', package: name, version, path } as const;
    if (!untraced) {
      const message = `${name} ${version} can be traced: install ${module}, and name it under use`;
      return [{ ...common, message, support: 'available', use: module }];
    }
    const { work, ownSpans, bypasses } = untraced;
    const canMakeSpans = ownSpans !== undefined && isInRange(version, `>=${ownSpans.since}`);
    if (canMakeSpans && !ownSpans.optIn) {
      const message = [`${name} ${version} makes its own spans`, ownSpans.hint].filter(Boolean).join('; ');
      return [{ ...common, level: 'ok', message, support: 'own-spans' }];
    }
    const remedy = canMakeSpans ? ownSpans.optIn : listRemedies(untraced).join(', or ');
    const message = `${name} ${version} has no probe, so its ${work} get no spans unless you ${remedy}`;
    return [{ ...common, message, support: 'untraced', bypasses }];
  });
}
