// Probewright applies tracing rules and `//otel:span` comments by rewriting files in Node's module hooks. On
// Node 20, when an ES module is loaded with `require`, the files that it imports bypass those hooks. On Node
// 20.19.0, the required .mjs file also bypasses them. Such files are not traced, so this module finds them
// afterwards and warns the user.
import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { isModuleNamespaceObject } from 'node:util/types';
import { warn } from '../base/diag.js';
import type { TransformSettings } from './protocol.js';
import type * as RuleTransform from './transform.js';

export const HIDES_REQUIRED_ESM = process.versions.node.startsWith('20.');

const RELATIVE_IMPORT =
  /(?:^|;)[ \t]*(?:import|export)\b(?:[\w$\s{},*]*\bfrom)?\s*["'](\.\.?\/[^"']+\.m?js)["']/gm;
/** The most files that the warning names, which keeps it to one line. */
const MAX_LISTED_FILES = 3;

/**
 * Checks the app's ES modules that were loaded with `require`, and the files that they import by a relative
 * path. Warns about each file that needed rewriting but bypassed the module hooks. `processedFiles` holds the
 * files that did pass through the hooks.
 */
export function warnAboutRequiredEsm(settings: TransformSettings, processedFiles: ReadonlySet<string>): void {
  const isAppFile = (path: string) => !path.includes(`${sep}node_modules${sep}`);
  // Use the property descriptor, because reading `exports` could run a getter that the app has installed.
  const isEsm = (path: string) =>
    isModuleNamespaceObject(Object.getOwnPropertyDescriptor(require.cache[path] ?? {}, 'exports')?.value);
  const paths = new Set(Object.keys(require.cache).filter(isAppFile).filter(isEsm));
  if (paths.size === 0) return;
  const transform = (require('#dist/rule-transform') as typeof RuleTransform).createTransform(settings);
  const missed: string[] = [];
  // Imported files are added to `paths` during the iteration, and are visited in turn.
  for (const path of paths) {
    try {
      const source = readFileSync(path, 'utf8');
      for (const [, specifier = ''] of source.matchAll(RELATIVE_IMPORT)) {
        const url = new URL(specifier, pathToFileURL(path));
        // The pattern also matches inside comments, so the file may not exist.
        if (existsSync(url)) paths.add(realpathSync(url));
      }
      if (!processedFiles.has(path) && transform(path, source)?.source !== undefined) missed.push(path);
    } catch {
      // The file has been deleted since it was loaded.
    }
  }
  if (missed.length === 0) return;
  const more = missed.length > MAX_LISTED_FILES ? ` and ${missed.length - MAX_LISTED_FILES} more` : '';
  warn(
    `no rule or directive was applied to ${missed.slice(0, MAX_LISTED_FILES).join(', ')}${more}, as Node 20 hides ES modules ` +
      'that are reached through require; load them with import, or use Node 22 or later',
  );
}
