// Inserts tracing code into the functions that the rules of `.otel.yml` or of a probe select. The module
// hooks call this transform for every loaded file, on the app's thread or on Node's loader thread.
//
// A rule selects functions with a "pointcut": a boolean expression whose leaves are tests such as
// `file: src/*.js`. A `directive` test selects the functions below a given comment, such as `//otel:span`.
//
// Most files match no rule, so the transform rejects them cheaply, by path and then by a text search. Only
// the remaining files are parsed.
import { readFileSync } from 'node:fs';
import { sep } from 'node:path';
import type { Transform } from '../../hooks/transform.js';
import type * as Cached from './cached-rewrite.js';
import type * as Files from './files.js';
import { findOriginalSources } from './original-sources.js';
import {
  directiveNames,
  getLeaves,
  isFileLeaf,
  type Leaf,
  mayMatchText,
  narrow,
  positiveLeaves,
} from './pointcuts.js';
import {
  type AheadOfTimeOptions,
  type FileReport,
  type FileRule,
  type OriginalSource,
  REWRITTEN_MARKER,
  type TransformSettings,
} from './protocol.js';

const NODE_MODULES = `${sep}node_modules${sep}`;

/** Only a file with more characters than this is checked for bundled libraries. */
const MIN_BUNDLE_LENGTH = 50_000;
/**
 * Matches the comment or object key with which esbuild, Rolldown and webpack label each bundled file, such as
 * `// node_modules/pg/lib/index.js`. Captures the package name.
 */
const BUNDLED_FILE =
  /^(?:\/\/ |\/\/#region |\/\*\*\*\/ ")[^\s"]{0,300}node_modules\/((?:@[\w.-]+\/)?[\w.-]+)\//gm;

/**
 * Creates the transform for a set of rules. If files are rewritten ahead of time, as by a bundler plugin,
 * `ahead` returns the rewriting options for each file.
 */
export function createTransform(
  settings: TransformSettings,
  ahead?: (path: string) => AheadOfTimeOptions,
): Transform<FileReport> {
  const { rules, appFolder, ownFolder, cacheIn, libraries = [] } = settings;
  // Files in dependencies are opt-in. A rule applies to such a file only if the file matches one of the
  // rule's `import-path` tests, and that test is not negated.
  const importPathLeaves = new Map(
    rules.map((rule) => [rule, positiveLeaves(rule.pointcut).filter(({ kind }) => kind === 'import-path')]),
  );
  const dependencyRules = rules.filter((rule) => importPathLeaves.get(rule)?.length);
  // For each file, `narrow` simplifies a pointcut by evaluating its tests of the file's path and package. If
  // a pointcut has no such tests, the result is the same for every file, so compute it once here.
  const pathIndependentPointcuts = new Map(
    rules
      .filter(({ pointcut }) => !getLeaves(pointcut).some(isFileLeaf))
      .map((rule) => [rule, narrow(rule.pointcut, () => false)]),
  );
  // An app may itself be installed under node_modules, so check only the part of the path after `appFolder`.
  const isInApp = (path: string) =>
    path.startsWith(appFolder + sep) && !path.includes(NODE_MODULES, appFolder.length);
  const directives = directiveNames(rules);
  let files: typeof Files | undefined;

  function getRulesForFile(path: string): FileRule[] {
    const isDependency = path.includes(NODE_MODULES) && !isInApp(path);
    const found: FileRule[] = [];
    for (const rule of isDependency ? dependencyRules : rules) {
      const matchesFile = (leaf: Leaf) => {
        files ??= require('#dist/rule-files') as typeof Files;
        return files.matchesFile(leaf, { path, isDependency, appFolder }, rule.folders);
      };
      if (isDependency && !importPathLeaves.get(rule)?.some(matchesFile)) continue;
      const pointcut = pathIndependentPointcuts.get(rule) ?? narrow(rule.pointcut, matchesFile);
      if (pointcut !== false) found.push({ id: rule.id, pointcut, readsCall: rule.readsCall });
    }
    return found;
  }

  return (path, source) => {
    const candidates = path.startsWith(ownFolder) ? [] : getRulesForFile(path);
    if (candidates.length === 0) return undefined;
    const text =
      typeof source === 'string' ? source : Buffer.from(source.buffer, source.byteOffset, source.byteLength);
    const onDisk = ahead || mayBeCompiled(path, text) ? tryReadFile(path) : undefined;
    const searchable = withRemovedDirectives(onDisk ?? text, path, directives);
    const applicable = candidates.filter(
      ({ pointcut }) =>
        mayMatchText(pointcut, searchable) || (onDisk !== undefined && mayMatchText(pointcut, text)),
    );
    const bundleProblems =
      text.length > MIN_BUNDLE_LENGTH && !path.includes(NODE_MODULES)
        ? findBundledLibraryProblems(text, libraries)
        : [];
    if ((applicable.length === 0 && bundleProblems.length === 0) || text.includes(REWRITTEN_MARKER)) {
      return undefined;
    }
    if (applicable.length === 0) {
      return { source: undefined, report: { path, sites: [], problems: bundleProblems } };
    }

    const { rewriteFile } = require('#dist/cached-rewrite') as typeof Cached;
    const { code, sites, problems } = rewriteFile({
      path,
      text,
      onDisk,
      rules: applicable,
      cacheIn,
      ahead: ahead?.(path),
    });
    return { source: code, report: { path, sites, problems: [...bundleProblems, ...problems] } };
  };
}

/**
 * Returns an object whose `includes` method searches a file's text. A compiler may have removed the file's
 * comments. So if the search is for one of `directives` and fails, `includes` also searches the original
 * files that the source map lists.
 */
function withRemovedDirectives(
  text: string | Buffer,
  path: string,
  directives: readonly string[],
): { includes(word: string): boolean } {
  let originals: OriginalSource[] | undefined;
  return {
    includes(word) {
      if (text.includes(word)) return true;
      if (!directives.includes(word) || !text.includes('sourceMappingURL=')) return false;
      originals ??= findOriginalSources(text, path, directives);
      return originals.some(({ content }) => content.includes(word));
    },
  };
}

/**
 * Returns a warning if the file is a bundle that contains any of `libraries`, the packages that probes
 * instrument. A probe cannot reach a bundled library unless the bundle was built with Probewright's plugin.
 * The check looks for `BUNDLED_FILE` labels, so it misses minified bundles.
 */
function findBundledLibraryProblems(
  text: string | Buffer,
  libraries: readonly string[],
): FileReport['problems'] {
  if (!text.includes('node_modules/')) return [];
  const names = new Set([...text.toString().matchAll(BUNDLED_FILE)].map(([, name]) => name));
  const bundled = libraries.filter((name) => names.has(name));
  if (bundled.length === 0) return [];
  const remedy = "add Probewright's plugin to the bundler, or leave them external";
  const message = `it seems to be a bundle with ${bundled.join(', ')} in it, where no probe can reach; ${remedy}`;
  return [{ message }];
}

/** Whether a loader such as tsx may have compiled the file, so that `text` differs from the file on disk. */
function mayBeCompiled(path: string, text: string | Buffer): boolean {
  return /\.([cm]?ts|[jt]sx)$/.test(path) || text.includes('sourceMappingURL=data:');
}

function tryReadFile(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    // A loader has generated the module, so there is no file.
    return undefined;
  }
}
