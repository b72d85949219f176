import { isInRange } from '../../../hooks/versions.js';
import type { Installed } from '../../inspection/installed.js';
import type { ProbeDefinition } from '../../probe/define.js';
import { UNTRACED_LIBRARIES, type Untraced } from '../untraced-libraries.js';
import { UPSTREAM_INSTRUMENTATIONS } from '../upstream-libraries.js';
import type { Finding } from './findings.js';

const entryOf = <Entry>(table: Readonly<Record<string, Entry>>, name: string) =>
  Object.hasOwn(table, name) ? table[name] : undefined;

/** What to do about a version that cannot make spans itself. */
function remediesOf({ remedy, ownSpans }: Untraced): string[] {
  const then = ownSpans?.optIn ? ` and ${ownSpans.optIn}` : ', which makes its own';
  return [...(ownSpans ? [`upgrade to ${ownSpans.since}${then}`] : []), ...(remedy ? [remedy] : [])];
}

/** A finding for each well-known library of the app's that no probe or instrumentation covers. */
export function findUnprobed(
  definitions: readonly ProbeDefinition[],
  installed: readonly Installed[],
): Finding[] {
  const copies = installed.filter(({ isForDevelopment }) => !isForDevelopment).map(({ copy }) => copy);
  return copies.flatMap(({ name, version, root: path }): Finding[] => {
    const module = entryOf(UPSTREAM_INSTRUMENTATIONS, name);
    const untraced = entryOf(UNTRACED_LIBRARIES, name);
    // An instrumentation that listens on diagnostics channels has no targets, and is known by its name.
    const covers = ({ targets, standsFor, description }: ProbeDefinition) =>
      targets?.some((target) => target.package === name) ||
      standsFor === name ||
      (module !== undefined && description === module);
    if ((!module && !untraced) || definitions.some(covers)) return [];

    const about = { level: 'note', package: name, version, path } as const;
    if (!untraced) {
      const message = `${name} ${version} can be traced: install ${module}, and name it under use`;
      return [{ ...about, message, support: 'available', use: module }];
    }
    const { work, ownSpans, bypasses } = untraced;
    const canMakeSpans = ownSpans !== undefined && isInRange(version, `>=${ownSpans.since}`);
    if (canMakeSpans && !ownSpans.optIn) {
      const message = [`${name} ${version} makes its own spans`, ownSpans.hint].filter(Boolean).join('; ');
      return [{ ...about, level: 'ok', message, support: 'own-spans' }];
    }
    const remedy = canMakeSpans ? ownSpans.optIn : remediesOf(untraced).join(', or ');
    const message = `${name} ${version} has no probe, so its ${work} get no spans unless you ${remedy}`;
    return [{ ...about, message, support: 'untraced', bypasses }];
  });
}
