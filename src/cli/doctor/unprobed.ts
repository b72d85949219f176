import type { Installed } from '../../inspection/installed.js';
import type { ProbeDefinition } from '../../probe/define.js';
import { UNTRACED_LIBRARIES } from '../untraced-libraries.js';
import { UPSTREAM_INSTRUMENTATIONS } from '../upstream-libraries.js';
import type { Finding } from './findings.js';

const entryOf = <Entry>(table: Readonly<Record<string, Entry>>, name: string) =>
  Object.hasOwn(table, name) ? table[name] : undefined;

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
    const { work, remedy, bypasses } = untraced;
    const message = `${name} ${version} has no probe, so its ${work} get no spans unless you ${remedy}`;
    return [{ ...about, message, support: 'untraced', bypasses }];
  });
}
