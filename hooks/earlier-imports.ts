import type * as Inspector from 'node:inspector';
import type * as DynamicImport from './dynamic-import.js';
import { lateUrls } from './esm.js';
import { shouldWrap } from './esm-wrapper.js';
import type { Sink } from './sink.js';

/** Reports the watched ES modules that were imported before they were watched, by importing them again. */
export async function reportLoadedEsModules(sink: Sink): Promise<void> {
  // Wait for a microtask: the caller may be loading a module, and later `--require` preloads may not have run
  // yet.
  await undefined;
  for (const url of compiledEsModules()) {
    if (!shouldWrap(url, sink.watches, (location) => sink.onPackage(location))) continue;
    lateUrls.add(url);
    // Node has cached the module, so this evaluates only import-in-the-middle's wrapper, which reports the
    // exports. A rejection means that the module itself threw, and the app's own import has already received
    // that error.
    await (require('#dist/dynamic-import') as typeof DynamicImport).importModule(url).catch(() => {});
  }
}

/**
 * Lists the loaded ES modules. Only the inspector exposes that list. The session is in-process and opens no
 * port.
 */
function compiledEsModules(): string[] {
  const urls: string[] = [];
  try {
    const { Session } = require('node:inspector') as typeof Inspector;
    const session = new Session();
    session.connect();
    session.on('Debugger.scriptParsed', ({ params }) => {
      const isWrapper = params.url.includes('iitm=');
      if (params.isModule && params.url.startsWith('file:') && !isWrapper) urls.push(params.url);
    });
    session.post('Debugger.enable');
    session.disconnect();
  } catch {
    // Node was built without the inspector, or the permission model denies it.
  }
  return urls;
}
