// What Nest's modules add to the routes of their controllers: a path in front, and middleware.
import { once } from '../solver/agenda.js';
import { invoke, invokeMethod, outsideCall } from '../solver/calls.js';
import { lookUp } from '../solver/heap.js';
import { LibraryValue, library } from '../solver/libraries.js';
import { madeOutside } from '../solver/types.js';
import { Closure, type Effect, eachObject, Flow, type Obj, type Site, textsIn } from '../solver/values.js';
import { argumentsFrom, flattened, givenBy, shown } from './kit.js';
import { joinPaths } from './routing.js';

const COMMON = '@nestjs/common';

interface Route {
  readonly verb: string;
  /** Without the global prefix and the version. */
  readonly path: string;
  readonly controller: Closure;
}

/** What a controller, a module or an item of `RouterModule` lies within, and the item's own path. */
const placeOf = (object: Obj) => object.side('mounted', () => ({ within: new Set<Obj>(), path: new Flow() }));

export function noteControllers(module: Obj, controllers: Flow): void {
  eachObject(flattened(controllers), (controller) => placeOf(controller).within.add(module));
}

export function mountModules(items: Flow | undefined, parent?: Obj): void {
  eachObject(flattened(items), (item) => {
    const { within, path } = placeOf(item);
    if (parent && within.has(parent)) return;
    if (parent) within.add(parent);
    if (item instanceof Closure) return;
    lookUp(item, 'path').into(path);
    mountModules(flattened(lookUp(item, 'module'), lookUp(item, 'children')), item);
  });
}

export function mountsOf(object: Obj, seen: readonly Obj[] = []): string[] {
  const { within, path } = placeOf(object);
  const outer = [...within].flatMap((each) => (seen.includes(each) ? [] : mountsOf(each, [...seen, object])));
  return (outer.length > 0 ? outer : ['']).flatMap((start) =>
    shown(path, '').map((own) => joinPaths(start, own)),
  );
}

/** Whether a list of paths, controllers and `{ path, method }` has the route. With `isPrefix`, a text covers what is below it. */
export function isAmong(list: Flow, { verb, path, controller }: Route, isPrefix = false): boolean {
  const plain = (text: string) => `${joinPaths(text).replace(/:\w+/g, ':')}/`;
  const fits = (pattern: string, isOpen: boolean) => {
    const [start = '', rest] = plain(pattern).split(/\{?\*|\(\.\*\)/);
    return isOpen || rest !== undefined ? plain(path).startsWith(start) : plain(path) === start;
  };
  return list.values.some((item) => {
    if (typeof item === 'string') return fits(item, isPrefix);
    const methods = shown(item.fields?.get('method'), 'ALL');
    return (
      item === controller ||
      (textsIn(item.fields?.get('path')).some((each) => fits(each, false)) &&
        methods.some((method) => method.includes(verb) || method.includes('ALL')))
    );
  });
}

const applied = once((): { entered: Site; routes: Flow; excluded: Flow }[] => []);

/** `given` are functions, and classes with `use`. */
export function addMiddleware(given: Flow, routes: Flow, excluded = new Flow()): void {
  const [functions, instances] = [new Flow(), new Flow()];
  eachObject(given, (each) =>
    each instanceof Closure && each.isClass ? instances.add(madeOutside(each)) : functions.add(each),
  );
  const call = outsideCall({ args: givenBy(COMMON) });
  invoke(functions, call);
  invokeMethod(instances, 'use', call);
  applied().push({ entered: call.site, routes, excluded });
}

export const middlewareFor = (route: Route): Site[] =>
  applied()
    .filter(({ routes, excluded }) => isAmong(routes, route, true) && !isAmong(excluded, route))
    .map(({ entered }) => entered);

const apply: Effect = (given) => {
  const excluded = new Flow().forElements();
  const chain: LibraryValue = new LibraryValue(library(COMMON), undefined, {
    exclude(call) {
      argumentsFrom(call, 0).into(excluded);
      call.result.add(chain);
    },
    forRoutes(call) {
      addMiddleware(argumentsFrom(given, 0), argumentsFrom(call, 0), excluded);
      call.result.add(middlewareConsumer());
    },
  });
  given.result.add(chain);
};

/** What a module's `configure` is given. */
export const middlewareConsumer = once(() => new LibraryValue(library(COMMON), undefined, { apply }));
