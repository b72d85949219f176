// A concealed build must not export its original names and paths. If a source map was deployed with it and
// Node or source-map-support applies that map, `error.stack` has those names before the agent reads it. This
// module maps such frames back to the built code, from which `probewright reverse --maps` can restore them.

import { readdirSync, realpathSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import { isAgentFile } from '../base/agent-files.js';
import { toPath } from './files.js';
import { convertFrames } from './frames.js';
import { loadMap, withoutWebpackPrefix } from './load.js';
import type { CodeLocation } from './location.js';

/** The most built files whose maps are searched for a frame, because each has to be read and decoded. */
const MAX_BUILT_FILES = 50;
/** The text for a frame that may name an original file, and cannot be mapped back to the built code. */
const CONCEALED_FRAME = '<concealed>';
const SCRIPT = /\.[cm]?js$/;
const NODE_OR_PACKAGE = /^node:|(^|[\\/])node_modules[\\/]/;

/** Returns the stack with each frame of an original source replaced by its position in the built code. */
export function concealStack(stack: string): string {
  const entry = findEntry();
  const builtFiles = listBuiltFiles(entry);
  return convertFrames(stack, (frame) => {
    const path = withoutWebpackPrefix(toPath(frame.file));
    for (const file of builtFiles) {
      const built = toBuiltLocation(frame, path, file);
      if (built) return built;
    }
    const isBuilt = path === entry || (builtFiles.includes(path) && loadMap(path) !== undefined);
    return isBuilt || isAgentOrPackage(path) ? frame : CONCEALED_FRAME;
  });
}

function toBuiltLocation(frame: CodeLocation, path: string, file: string): CodeLocation | undefined {
  const map = loadMap(file);
  const source = map?.paths.indexOf(path) ?? -1;
  const segment =
    source < 0 ? undefined : map?.mappings.findByOriginal(source, frame.line - 1, frame.column - 1);
  return segment && { file, line: segment.line + 1, column: segment.column + 1, functionName: '' };
}

function findEntry(): string | undefined {
  try {
    return realpathSync(process.argv[1] ?? '');
  } catch {
    // Node also accepts a script's name without its extension.
    return undefined;
  }
}

/** Returns the entry script, the app's CommonJS files, and the possible chunks beside the entry script. */
function listBuiltFiles(entry: string | undefined): string[] {
  const files = [entry ?? '', ...Object.keys(require.cache).filter((file) => !isAgentOrPackage(file))];
  try {
    const folder = dirname(entry ?? '');
    for (const name of entry ? readdirSync(folder) : []) {
      if (SCRIPT.test(name)) files.push(join(folder, name));
    }
  } catch {
    // The frames of a chunk that is not found are replaced, so nothing is revealed.
  }
  return [...new Set(files)].filter((file) => isAbsolute(file)).slice(0, MAX_BUILT_FILES);
}

function isAgentOrPackage(file: string): boolean {
  return NODE_OR_PACKAGE.test(file) || isAgentFile(file);
}
