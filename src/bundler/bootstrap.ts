import type { BuildData, BundleAgent } from '../agent/in-bundle.js';
import type { AnyFunction } from '../base/any-function.js';
import type { EmbeddedFiles, EmbeddedLoader } from './embedded-loader.js';

export type Bootstrapped = BundleAgent & { readonly loader: EmbeddedLoader | undefined };

/**
 * The first code of a bundle to run. Without an agent, the code that the plugin has written must do nothing.
 * This function goes into bundles as text, so it refers to nothing outside itself.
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

  const nothing = () => {};
  const same = (value: unknown) => value;
  const run = (body: AnyFunction, args: unknown[] = [], receiver?: unknown) => body.apply(receiver, args);
  const site = {
    call: (body: AnyFunction, args: unknown[]) => body(...args),
    begin: () => ({ run, returned: same, threw: same }),
    generate: run,
    generateAsync: run,
    home: (read: AnyFunction, write: AnyFunction) =>
      new Proxy({}, { get: (_, key) => read(key), set: (_, key, value) => !write(key, value) }),
    calls: same,
    callsOn: same,
    constructs: same,
  };
  const inertSites = (_mark: string, { sites }: { sites: unknown[] }) => sites.map(() => site);
  if (!('__probewright' in globalThis))
    Object.defineProperty(globalThis, '__probewright', { value: inertSites });

  const modules = {
    commonJs: nothing,
    esm: nothing,
    builtIns: nothing,
    willRebind: nothing,
    external: (_: string, namespace: never) => namespace,
  };
  return { loader, modules, addProbe: nothing, addExtras: nothing, ...agent };
}
