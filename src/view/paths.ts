// Shortens the paths in findings and profiles, and tells the app's code from other code. This module also
// runs in a browser.

export interface Folders {
  /** The working directory of the run. Paths are shown relative to it. */
  readonly project: string;
  /** Where Probewright is installed. Its code counts as a library even if it is linked from elsewhere. */
  readonly agent: string;
}

export type CodeOwner = 'app' | 'library' | 'node';

/**
 * Returns a path or `file:` URL in a short form for display: `node_modules/pg/lib/client.js` for a file of a
 * dependency, and a relative path for a file in the project.
 */
export function shortenPath(file: string, { project, agent }: Folders): string {
  const path = toSlashes(file.startsWith('file://') ? fromFileUrl(file) : file);
  const installed = path.lastIndexOf('/node_modules/');
  if (installed !== -1) return path.slice(installed + 1);
  const inAgent = getRelativePath(path, agent);
  if (inAgent && /^(dist\/|register\.)/.test(inAgent)) return `node_modules/probewright/${inAgent}`;
  return getRelativePath(path, project) ?? path;
}

/** @param path A result of `shortenPath`. It is empty for native code. */
export function getCodeOwner(path: string): CodeOwner {
  if (path === '' || /^(node|wasm):/.test(path)) return 'node';
  return path.startsWith('node_modules/') ? 'library' : 'app';
}

function getRelativePath(path: string, folder: string): string | undefined {
  const prefix = `${toSlashes(folder).replace(/\/$/, '')}/`;
  return prefix !== '/' && path.startsWith(prefix) ? path.slice(prefix.length) : undefined;
}

const toSlashes = (path: string): string => path.replaceAll('\\', '/');

function fromFileUrl(url: string): string {
  const path = url.replace(/^file:\/\/(\/(?=[a-z]:))?/i, '');
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}
