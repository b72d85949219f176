import type { BuildData, BundleAgent } from '../agent/bundle/start.js';
import type { AnyFunction } from '../base/any-function.js';
import type { EmbeddedFiles, EmbeddedLoader } from './embedded-loader.js';

export type Bootstrapped = BundleAgent & { readonly loader: EmbeddedLoader | undefined };

/**
 * Starts the agent in a bundle, before any other code of the bundle runs. The bundler plugin has already
 * inserted calls to the agent's functions throughout the app's code. If the agent does not start, `bootstrap`
 * provides versions of those functions that record nothing, so that the app runs untraced.
 *
 * `bootstrap` is copied into bundles with `toString()`, so it must not refer to anything else in this module.
 */
export function bootstrap(loaderSource: string, files: EmbeddedFiles, data: BuildData): Bootstrapped {
  let loader: EmbeddedLoader | undefined;
  let agent: BundleAgent | undefined;
  try {
    if (!process.getBuiltinModule)
      throw new Error(`Node ${process.versions.node} is too old, as 20.19 or later is needed`);
    loader = process.getBuiltinModule('node:vm').runInThisContext(`(${loaderSource})`)(files, loaderSource);
    agent = loader?.load('in-bundle.cjs').startInBundle(data);
  } catch (error) {
    console.error(
      `[probewright] could not start: ${String((error as Error).message).split('\n')[0]}; the app runs untraced`,
    );
  }

  const noop = () => {};
  const identity = (value: unknown) => value;
  const run = (body: AnyFunction, args: unknown[] = [], receiver?: unknown) => body.apply(receiver, args);
  const site = {
    call: (body: AnyFunction, args: unknown[]) => body(...args),
    begin: () => ({ run, returned: identity, threw: identity }),
    generate: run,
    generateAsync: run,
    home: (read: AnyFunction, write: AnyFunction) =>
      new Proxy({}, { get: (_, key) => read(key), set: (_, key, value) => !write(key, value) }),
    calls: identity,
    callsOn: identity,
    constructs: identity,
  };
  const inertSites = (_mark: string, { sites }: { sites: unknown[] }) => sites.map(() => site);
  if (!('__probewright' in globalThis))
    Object.defineProperty(globalThis, '__probewright', { value: inertSites });

  const modules = {
    commonJs: noop,
    esm: noop,
    builtIns: noop,
    willRebind: noop,
    external: (_: string, namespace: never) => namespace,
  };
  return { loader, modules, addProbe: noop, addExtras: noop, ...agent };
}
