// Installs the wrappers of the libraries' entry points, in the libraries that are loaded and those that load
// later. Turning the setting off leaves the wrappers in place, where they only call the original method.
import { addListener, type Interception, type LoadedModule, matchesFile } from '../../../hooks/index.js';
import { describeError, warn } from '../../base/diag.js';
import { Patches } from '../../instrumentation/patches.js';
import type { Wrapper } from '../../probe/wrapping/wrap.js';
import { buildsQuery, findOwner, startsWork } from './entry-points.js';
import { LIBRARIES, POSTGRES } from './libraries.js';
import { followPostgresQueries } from './postgres.js';
import { followPrismaClients } from './prisma.js';

let isEnabled = false;
let interception: Interception | undefined;

const reportError = (error: unknown): void =>
  void warn(
    `traces.code-origin failed in a library: ${describeError(error)}; ` +
      'its spans may have no line; report this',
  );
const patches = new Patches({ isEnabled: () => isEnabled, isSwitchedOff: () => !isEnabled, reportError });

export function setEntryPointsEnabled(enabled: boolean): void {
  isEnabled = enabled;
  if (!enabled || interception) return;
  interception = addListener({
    watches: () => LIBRARIES.map(({ watch }) => watch),
    onPackage() {},
    onModule(module) {
      try {
        wrapEntryPoints(module);
      } catch (error) {
        reportError(error);
      }
    },
    // Every listener is told of every failure in the module hooks, and the probes' listener prints those.
    onError() {},
  });
  interception.refresh();
  interception.findEarlierImports().catch(reportError);
  followPrismaClients(patches);
  if (findOwner(globalThis, 'fetch')) patches.wrap(globalThis, 'fetch', startsWork('http'));
}

function wrapEntryPoints({ location, exports }: LoadedModule): void {
  if (POSTGRES.some(({ watch }) => matchesFile(watch, location))) {
    followPostgresQueries(exports, patches.wrap, () => isEnabled, reportError);
  }
  const entryPoints = LIBRARIES.flatMap((library) =>
    matchesFile(library.watch, location) ? library.entryPoints : [],
  );
  for (const { owner: path, methods, work } of entryPoints) {
    const object = path.split('.').reduce((parent, key) => Reflect.get(Object(parent), key), exports);
    for (const name of methods.split(' ')) {
      const owner = findOwner(object as object | undefined, name);
      if (owner) {
        wrapWithAliases(owner, name, work === 'builder' ? buildsQuery(patches.wrap) : startsWork(work));
      }
    }
  }
}

/** Wraps a method, and gives its aliases the same wrapper. Mongoose, for example, has `$save` for `save`. */
function wrapWithAliases(owner: object, name: string, wrapper: Wrapper): void {
  const original = Reflect.get(owner, name);
  patches.wrap(owner, name, wrapper);
  for (const [key, { value }] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
    if (value === original) Reflect.set(owner, key, Reflect.get(owner, name));
  }
}
