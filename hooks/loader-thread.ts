// The ES module hooks for versions of Node whose synchronous hooks are missing or unreliable. This file runs
// on Node's loader thread. The app's thread (see esm.ts) sends it two things:
// - The "watches", which name the packages and files that probes want to patch.
// - The settings of the source transform, which adds tracing code to the functions that the user has chosen.
import { isBuiltin, type LoadHook, type ResolveHook } from 'node:module';
import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { createWrappingHooks, iitmUrl, isSelected, shouldWrap, type WrappingHooks } from './esm-wrapper.js';
import { RequireThroughEsm } from './require-through-esm.js';
import type { PackageFile, Watch } from './targets.js';
import { Transformer, type TransformSpec } from './transform.js';

export interface ToLoaderThread {
  readonly watches: readonly Watch[];
  readonly transform: TransformSpec | undefined;
}

/**
 * A message to the app's thread: the `path` of a resolved file of a watched package, the source transform's
 * `report` on a file, an `error` that the transform threw, or the `code` of a file with an inline source map.
 */
export type FromLoaderThread =
  { path: string } | { path: string; code: string } | { report: unknown } | { error: string };

let hooks: WrappingHooks | undefined;
let port: MessagePort;
let latestWatches: readonly Watch[] = [];
const requireThroughEsm = new RequireThroughEsm();
const post = (message: FromLoaderThread): void => port.postMessage(message);
const transformer = new Transformer(
  (report) => post({ report }),
  (error) => post({ error: String(error) }),
  (path, code) => post({ path, code }),
);

function applyConfig(config: ToLoaderThread): void {
  latestWatches = config.watches;
  transformer.spec = config.transform;
}

/**
 * Reads pending messages synchronously. The hooks call this before they use the configuration, so a change
 * applies to the very next import, and the app's thread need not wait for an acknowledgement.
 */
function poll(): void {
  for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port)) {
    applyConfig(next.message);
  }
}

function watches(): readonly Watch[] {
  poll();
  return latestWatches;
}

const announce = ({ path }: PackageFile): void => post({ path });

export async function initialize(data: { port: MessagePort }): Promise<void> {
  port = data.port;
  // `poll` runs only during an import. Without this listener, messages would pile up once the imports stop.
  port.on('message', applyConfig).unref();
  // The callback returns true for each module that import-in-the-middle should replace with a wrapper module.
  // A watched built-in gets a wrapper too, because evaluating the wrapper patches the built-in before the
  // importing module runs. Asking the app's thread to patch the built-in would not be reliable, because the
  // message could arrive after the importing module has run.
  hooks = createWrappingHooks(await import(iitmUrl('create-hook.mjs')), (url) => {
    if (shouldWrap(url, watches(), announce)) return true;
    if (!isBuiltin(url) || !watches().some((watch) => watch.package === url)) return false;
    loadQuietly(url);
    return true;
  });
}

/**
 * Loads a built-in with warnings turned off, before import-in-the-middle loads it on this thread to list its
 * exports. Otherwise an experimental built-in would print its warning twice, once on each thread.
 */
function loadQuietly(builtIn: string): void {
  const { emitWarning } = process;
  process.emitWarning = () => {};
  try {
    process.getBuiltinModule?.(builtIn);
  } finally {
    process.emitWarning = emitWarning;
  }
}

export const resolve: ResolveHook = async (specifier, context, next) => {
  if (!hooks) return next(specifier, context);
  if (!requireThroughEsm.mayBeRequire(specifier, context.parentURL)) {
    return hooks.resolve(specifier, context, next);
  }
  const resolved = await next(specifier, context);
  if (isSelected(resolved.url, watches(), announce)) requireThroughEsm.addTarget(resolved.url);
  return resolved;
};

export const load: LoadHook = async (url, context, next) => {
  if (!hooks) return requireThroughEsm.afterLoad(url, await next(url, context));
  const loaded = await hooks.load(url, context, next);
  poll();
  return requireThroughEsm.afterLoad(url, transformer.afterLoad(url, loaded));
};
