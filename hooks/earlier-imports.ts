import type * as Inspector from 'node:inspector';
import type * as DynamicImport from './dynamic-import.js';
import { lateUrls } from './esm.js';
import { shouldWrap } from './esm-wrapper.js';
import type { Sink } from './sink.js';

/** Offers the watched ES modules that were imported before the hooks knew of them. */
export async function catchUpOnEsm(sink: Sink): Promise<void> {
  // Wait for a microtask: the caller may be loading a module, and later `--require` preloads may not have run yet.
  await undefined;
  for (const url of compiledEsModules()) {
    if (!shouldWrap(url, sink.watches, (location) => sink.sawPackage(location))) continue;
    lateUrls.add(url);
    // This evaluates only a wrapper. If the module itself failed, the app has seen that error.
    await (require('#dist/dynamic-import') as typeof DynamicImport).importModule(url).catch(() => {});
  }
}

// Node lists its ES modules nowhere else. The session is in-process and opens no port.
function compiledEsModules(): string[] {
  const urls: string[] = [];
  try {
    const { Session } = require('node:inspector') as typeof Inspector;
    const session = new Session();
    session.connect();
    session.on('Debugger.scriptParsed', ({ params }) => {
      if (params.isModule && params.url.startsWith('file:') && !params.url.includes('iitm='))
        urls.push(params.url);
    });
    session.post('Debugger.enable');
    session.disconnect();
  } catch {
    // Node was built without the inspector, or the permission model denies it.
  }
  return urls;
}
