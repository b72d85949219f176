// What web frameworks have in common: routers that are mounted in each other, with routes and middleware.
import { later, WHEN } from '../solver/agenda.js';
import { argument } from '../solver/calls.js';
import { enterFrom, entryPoints } from '../solver/entries.js';
import { isIndex, lookUp } from '../solver/heap.js';
import { callLibrary, LibraryValue, library, type Methods } from '../solver/libraries.js';
import {
  type Call,
  Closure,
  type Effect,
  eachObject,
  Flow,
  flowOf,
  type Site,
  textsIn,
} from '../solver/values.js';
import { ELEMENT } from '../summary/format.js';
import { argumentsFrom, flattened, givenBy, returnsSelf, shown } from './kit.js';

export const VERBS = ['get', 'post', 'put', 'patch', 'delete', 'del', 'head', 'options', 'search', 'all'];
const MAX_PREFIXES = 50;

interface Attached {
  readonly path: Flow | undefined;
  /** Where the app has said so. */
  readonly at: Site | undefined;
}

export class Router extends LibraryValue {
  readonly parents: (Attached & { readonly router: Router })[] = [];
  readonly middleware: (Attached & { readonly entered: Site })[] = [];
  readonly params: { readonly names: Flow; readonly entered: Site }[] = [];
  /** Its own, whatever it is mounted on. */
  readonly prefix = new Flow();
  /** What `this` is in its handlers. */
  self: Flow | undefined;

  constructor(framework: string, methods: Methods) {
    super(library(framework), undefined, methods);
  }

  mount(child: Router, path: Flow | undefined, at?: Site): void {
    if (child !== this) child.parents.push({ router: this, path, at });
  }

  enter(handlers: Flow | undefined): Site {
    return enterFrom(handlers, { args: givenBy(this.library.name), self: this.self });
  }

  use(path: Flow | undefined, handlers: Flow, at?: Site): Site {
    const entered = this.enter(handlers);
    this.middleware.push({ path, at, entered });
    return entered;
  }

  /** Middleware for the routes whose path has one of these parameters. */
  param(names: Flow | undefined, handlers: Flow | undefined): void {
    this.params.push({ names: flattened(names), entered: this.enter(handlers) });
  }

  route(
    methods: Flow | string,
    path: Flow | undefined,
    handler: Flow | undefined,
    before: readonly Flow[],
    at?: Site,
  ): void {
    const paths = path && flattened(path);
    const verbs = () =>
      (typeof methods === 'string' ? [methods] : shown(methods, 'ALL')).map((verb) =>
        verb.toUpperCase().replace(/^DEL$/, 'DELETE').replace('*', 'ALL'),
      );
    const ways = () => (paths ? shown(paths) : ['']).flatMap((each) => this.#ways(each, at, []));
    entryPoints().push({
      labels: () => verbs().flatMap((verb) => ways().map((way) => `${verb} ${way.path || '/'}`)),
      before: () => ways().flatMap((way) => way.before),
      steps: before.map((each) => this.enter(each)),
      handler: this.enter(handler),
    });
  }

  /** Each full path of something in this router, with the middleware on the way to it. */
  #ways(inner: string, at: Site | undefined, seen: readonly Router[]): { path: string; before: Site[] }[] {
    const before = this.middleware
      .filter((each) => !(each.at && at && each.at.caller === at.caller && each.at.order > at.order))
      .filter(({ path }) =>
        pathsIn(path).some((prefix) =>
          joinPaths('', inner).startsWith(joinPaths('', prefix).replace(/\/?\*.*/, '')),
        ),
      )
      .map(({ entered }) => entered);
    const inPath = new Set(inner.match(/(?<=:)\w+/g));
    for (const { names, entered } of this.params)
      if (textsIn(names).some((name) => inPath.has(name))) before.push(entered);
    const parents = this.parents.filter(({ router }) => !seen.includes(router));
    return shown(this.prefix, '')
      .map((prefix) => joinPaths(prefix, inner))
      .flatMap((path) =>
        parents.length === 0
          ? { path, before }
          : parents.flatMap(({ router, path: mount, at: where }) =>
              pathsIn(mount)
                .flatMap((prefix) => router.#ways(joinPaths(prefix, path), where, [...seen, this]))
                .map((way) => ({ path: way.path, before: [...way.before, ...before] })),
            ),
      )
      .slice(0, MAX_PREFIXES);
  }
}

const pathsIn = (path: Flow | undefined): string[] => shown(path, '');

export const joinPaths = (...parts: string[]): string =>
  parts
    .map((part) => part.replace(/^\/(?!\^)|\/$/g, ''))
    .filter(Boolean)
    .map((part) => (part.startsWith('/') ? `${part}/` : `/${part}`))
    .join('');

export function eachRouter(flow: Flow | undefined, listener: (router: Router) => void): void {
  flow?.each((value) => value instanceof Router && listener(value));
}

export const param: Effect = (call) => {
  eachRouter(call.self, (router) => router.param(call.args[0], call.args[1]));
  returnsSelf(call);
};

/** The handler is the last function, be that in a list. The others come before it. */
export function splitHandlers(call: Call, from: number): [handler: Flow, before: Flow[]] {
  const [handler, listed] = [new Flow(), new Flow()];
  const before = call.args.slice(from, call.tail ? undefined : -1).map((each) => flattened(each));
  const last = flowOf(call.tail ?? (call.args.length > from ? call.args.at(-1) : undefined));
  eachObject(last, (value) => {
    if (value.kind !== 'array') return handler.add(value);
    later(WHEN.inherited, () => {
      const indices = [...(value.fields?.keys() ?? [])].filter(isIndex).sort((a, b) => Number(a) - Number(b));
      lookUp(value, indices.pop() ?? ELEMENT).into(last);
      for (const index of indices) flattened(lookUp(value, index)).into(listed);
    });
  });
  return [handler, [...before, listed]];
}

/** `get(path, ...handlers)` and its like. Without a `path`, the router stands for one. */
export function verbMethods(hasPath = true): Methods {
  const effectOf =
    (verb: string): Effect =>
    (call) => {
      returnsSelf(call);
      if (hasPath && call.args.length < 2 && !call.tail) return;
      const [handler, before] = splitHandlers(call, hasPath ? 1 : 0);
      eachRouter(call.self, (router) =>
        router.route(
          verb,
          hasPath ? (argument(call, 0) ?? new Flow()) : undefined,
          handler,
          before,
          call.site,
        ),
      );
    };
  return Object.fromEntries(VERBS.map((verb) => [verb, effectOf(verb)]));
}

/** `use([path], ...routersOrMiddleware)`. `nextAt` is the parameter without which a function can only answer. */
export const use =
  (nextAt: number): Effect =>
  (call) => {
    returnsSelf(call);
    const path = call.args.length > 1 ? flattened(call.args[0]) : undefined;
    const all = flattened(argumentsFrom(call, 0));
    const [passing, answering, onError] = [new Flow(), new Flow(), new Flow()];
    eachObject(all, (value) => {
      const count =
        value instanceof Closure && !value.unit.usesArguments ? value.unit.params.length : nextAt + 1;
      if (!(value instanceof Router))
        (count <= nextAt ? answering : count === nextAt + 1 ? passing : onError).add(value);
    });
    eachRouter(call.self, (router) => {
      eachRouter(all, (child) => router.mount(child, path, call.site));
      router.use(path, passing, call.site);
      router.enter(onError);
      later(WHEN.unknown, () =>
        textsIn(path).length > 0
          ? router.route('ALL', path, answering, [], call.site)
          : router.enter(answering),
      );
    });
  };

/** For a router that is not known as one: a verb, a path and a function are a route whatever they are given to. */
export const routesByShape: Methods = Object.fromEntries(
  VERBS.map((verb): [string, Effect] => [
    verb,
    (call) => {
      const owner = call.self?.values.find((value) => value instanceof LibraryValue)?.library ?? library('');
      const mayRoute = call.args.length > 1 && !owner.model?.sinks;
      const isRoute = () =>
        textsIn(call.args[0]).some((text) => text.startsWith('/')) &&
        call.args.at(-1)?.values.some((value) => value instanceof Closure);
      if (!mayRoute) return callLibrary(call, owner);
      call.result.add(owner.result);
      later(WHEN.missing, () =>
        isRoute()
          ? new Router(owner.name, {}).route(verb, call.args[0], ...splitHandlers(call, 1))
          : callLibrary(call, owner),
      );
    },
  ]),
);
