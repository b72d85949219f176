// This module also runs in a browser.

/**
 * Returns a path or `file:` URL in a short form for display: `node_modules/pg/lib/client.js` for a file of a
 * dependency, and a relative path for a file in `folder`.
 */
export function shortenPath(file: string, folder: string): string {
  const path = toSlashes(file.startsWith('file://') ? fromFileUrl(file) : file);
  const installed = path.lastIndexOf('/node_modules/');
  if (installed !== -1) return path.slice(installed + 1);
  const prefix = `${toSlashes(folder).replace(/\/$/, '')}/`;
  return prefix !== '/' && path.startsWith(prefix) ? path.slice(prefix.length) : path;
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
