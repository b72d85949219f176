// Runs for every file that loads, on the app's thread or the loader's, so the common case is a search for a word.
import { readFileSync } from 'node:fs';
import { sep } from 'node:path';
import type { Transform } from '../../hooks/transform.js';
import type * as Cached from './cached-rewrite.js';
import type * as Files from './files.js';
import {
  directiveNames,
  isOnFiles,
  type Leaf,
  leavesOf,
  mayHoldIn,
  narrow,
  positiveLeaves,
} from './pointcuts.js';
import {
  type Ahead,
  type FileReport,
  type FileRule,
  MARK,
  type OriginalSource,
  type TransformSettings,
} from './protocol.js';
import { findOriginalSources } from './source-maps.js';

const NODE_MODULES = `${sep}node_modules${sep}`;

const BUNDLE_LENGTH = 50_000;
const BUNDLED_FILE =
  /^(?:\/\/ |\/\/#region |\/\*\*\*\/ ")[^\s"]{0,300}node_modules\/((?:@[\w.-]+\/)?[\w.-]+)\//gm;

export function createTransform(
  settings: TransformSettings,
  ahead?: (path: string) => Ahead,
): Transform<FileReport> {
  const { rules, appFolder, ownFolder, cacheIn, libraries = [] } = settings;
  const doors = new Map(
    rules.map((rule) => [rule, positiveLeaves(rule.pointcut).filter(({ kind }) => kind === 'import-path')]),
  );
  const forDependencies = rules.filter((rule) => doors.get(rule)?.length);
  // What is the same for every file is worked out once.
  const everywhere = new Map(
    rules
      .filter(({ pointcut }) => !leavesOf(pointcut).some(isOnFiles))
      .map((rule) => [rule, narrow(rule.pointcut, () => false)]),
  );
  // An app may itself be installed under node_modules.
  const isInApp = (path: string) =>
    path.startsWith(appFolder + sep) && !path.includes(NODE_MODULES, appFolder.length);
  const directives = directiveNames(rules);
  let files: typeof Files | undefined;

  function rulesFor(path: string): FileRule[] {
    const isDependency = path.includes(NODE_MODULES) && !isInApp(path);
    const found: FileRule[] = [];
    for (const rule of isDependency ? forDependencies : rules) {
      const isFile = (leaf: Leaf) => {
        files ??= require('#dist/rule-files') as typeof Files;
        return files.isFile(leaf, { path, isDependency, appFolder }, rule.folders);
      };
      if (isDependency && !doors.get(rule)?.some(isFile)) continue;
      const pointcut = everywhere.get(rule) ?? narrow(rule.pointcut, isFile);
      if (pointcut !== false) found.push({ id: rule.id, pointcut, readsCall: rule.readsCall });
    }
    return found;
  }

  return (path, given) => {
    const candidates = path.startsWith(ownFolder) ? [] : rulesFor(path);
    if (candidates.length === 0) return undefined;
    const text =
      typeof given === 'string' ? given : Buffer.from(given.buffer, given.byteOffset, given.byteLength);
    const onDisk = ahead || mayBeCompiled(path, text) ? read(path) : undefined;
    const written = withRemovedDirectives(onDisk ?? text, path, directives);
    const wanted = candidates.filter(
      ({ pointcut }) => mayHoldIn(pointcut, written) || (onDisk !== undefined && mayHoldIn(pointcut, text)),
    );
    const hint =
      text.length > BUNDLE_LENGTH && !path.includes(NODE_MODULES) ? bundleHint(text, libraries) : [];
    if ((wanted.length === 0 && hint.length === 0) || text.includes(MARK)) return undefined;
    if (wanted.length === 0) return { source: undefined, report: { path, sites: [], problems: hint } };

    const { rewriteFile } = require('#dist/cached-rewrite') as typeof Cached;
    const { code, sites, problems } = rewriteFile({
      path,
      text,
      onDisk,
      rules: wanted,
      cacheIn,
      ahead: ahead?.(path),
    });
    return { source: code, report: { path, sites, problems: [...hint, ...problems] } };
  };
}

/**
 * A file's text for searching, in which a directive also counts as present if only the file's original source has it.
 * The source map is read only if a directive is searched for and missing.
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

/** Bundlers name each file that they take in, in a comment or a key, unless they minify. */
function bundleHint(text: string | Buffer, libraries: readonly string[]): FileReport['problems'] {
  if (!text.includes('node_modules/')) return [];
  const names = new Set([...text.toString().matchAll(BUNDLED_FILE)].map(([, name]) => name));
  const bundled = libraries.filter((name) => names.has(name));
  const remedy = "add Probewright's plugin to the bundler, or leave them external";
  return bundled.length === 0
    ? []
    : [
        {
          message: `it seems to be a bundle with ${bundled.join(', ')} in it, where no probe can reach; ${remedy}`,
        },
      ];
}

function mayBeCompiled(path: string, text: string | Buffer): boolean {
  return /\.([cm]?ts|[jt]sx)$/.test(path) || text.includes('sourceMappingURL=data:');
}

function read(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    // A loader has made the module up.
    return undefined;
  }
}
