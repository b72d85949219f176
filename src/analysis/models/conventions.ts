// Entry points that a file has by its place or its exports.
import { posix } from 'node:path';
import { later, WHEN } from '../solver/agenda.js';
import { property } from '../solver/heap.js';
import { app, moduleOf } from '../solver/modules.js';
import { Closure, flowOf } from '../solver/values.js';
import { addEntry, givenBy } from './kit.js';

const VERBS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'HEAD', 'OPTIONS'];

/** `dependencies` are those of the app's package.json. */
export function addConventionalEntries(dependencies: ReadonlySet<string>): void {
  for (const file of app().sources.files) {
    const exported = (name: string) => property(moduleOf(file).imported, name);
    const add = (kind: string, name: string, handler: string) =>
      addEntry(kind, flowOf(name), exported(handler), { args: givenBy('') });
    const [, folder, kind] =
      (dependencies.has('next') && /^(?:src\/)?app((?:\/.*)?)\/(route|page)\.\w+$/.exec(file.path)) || [];
    const route = folder?.replace(/\/(\(.*?\)|@[^/]*)/g, '') || '/';
    const [, api] =
      (dependencies.has('next') && /^(?:src\/)?pages(\/api\b.*?)(?:\/index)?\.\w+$/.exec(file.path)) || [];
    if (kind === 'route') for (const verb of VERBS) add(verb, route, verb);
    else if (kind === 'page') add('GET', route, 'default');
    else if (api) add('ALL', api, 'default');
    else if (
      /^(index|handler|lambda|app|main)\./.test(posix.basename(file.path)) ||
      /(^|\/)(handlers|functions|lambdas)\//.test(file.path)
    ) {
      // A Lambda function's handler is one that nothing in the app calls.
      const handlers = exported('handler');
      const isUnused = () =>
        handlers.values.every((each) => each instanceof Closure && each.instances.size === 0);
      later(WHEN.inherited, () =>
        later(WHEN.inherited, () => isUnused() && add('handler', file.path.replace(/\.\w+$/, ''), 'handler')),
      );
    }
  }
}
