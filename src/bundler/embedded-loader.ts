/**
 * Files of Probewright's `dist/` folder, deflated and base64-encoded, keyed by their paths relative to it.
 */
export type EmbeddedFiles = Record<string, string>;

export interface EmbeddedLoader {
  /** Makes more files available to `load`. */
  add(files: EmbeddedFiles): void;
  // biome-ignore lint/suspicious/noExplicitAny: returns a module's exports, as `require` does
  load(path: string): any;
}

/**
 * Creates a minimal CommonJS loader that runs the embedded files of Probewright inside a bundle.
 *
 * This function is embedded in bundles through `toString()`, so it must not refer to anything outside its own
 * body. `self` is this function's source text. The loader copies that text into the script of each worker
 * thread, which needs a loader of its own.
 */
export function createEmbeddedLoader(files: EmbeddedFiles, self: string): EmbeddedLoader {
  const { posix, resolve } = process.getBuiltinModule('node:path');
  const nodeRequire = process
    .getBuiltinModule('node:module')
    .createRequire(resolve(process.argv[1] || 'app'));
  const loaded = new Map<string, { exports: unknown }>();
  const inflate = (path: string) =>
    process
      .getBuiltinModule('node:zlib')
      .inflateRawSync(Buffer.from(files[path] as string, 'base64'))
      .toString();

  function resolveEmbedded(specifier: string, from: string): string | undefined {
    if (specifier === '@opentelemetry/api') return 'api.cjs';
    if (specifier.startsWith('#dist/')) return `${specifier.slice('#dist/'.length)}.cjs`;
    return specifier.startsWith('.') ? posix.join(posix.dirname(from), specifier) : undefined;
  }

  // The embedded code calls `require.resolve('#dist/...')` only to get the script for a worker thread. That
  // script is not on disk, so return a `data:` URL that contains this loader, the script, and the
  // entry points that the script requires. Those must be single files that require no other.
  function createWorkerUrl(path: string): URL {
    const required = [...inflate(path).matchAll(/require\("#dist\/([\w-]+)"\)/g)].map(
      ([, name]) => `${name}.cjs`,
    );
    const needed = Object.fromEntries([path, ...required].map((file) => [file, files[file]]));
    const code = `(${self})(${JSON.stringify(needed)},"").load(${JSON.stringify(path)})`;
    return new URL(`data:text/javascript;base64,${Buffer.from(code).toString('base64')}`);
  }

  function load(path: string): unknown {
    let module = loaded.get(path);
    if (module) return module.exports;
    if (!(path in files)) throw new Error(`${path} is not in this bundle`);
    module = { exports: {} };
    loaded.set(path, module);
    const requireHere = (specifier: string) => {
      const embedded = resolveEmbedded(specifier, path);
      return embedded ? load(embedded) : nodeRequire(specifier);
    };
    const resolveHere = (specifier: string, options?: object) =>
      specifier.startsWith('#dist/')
        ? createWorkerUrl(resolveEmbedded(specifier, path) as string)
        : nodeRequire.resolve(specifier, options);
    const run = process
      .getBuiltinModule('node:vm')
      .compileFunction(inflate(path), ['exports', 'require', 'module'], { filename: `probewright/${path}` });
    run(
      module.exports,
      Object.assign(requireHere, { cache: nodeRequire.cache, resolve: resolveHere }),
      module,
    );
    return module.exports;
  }

  return { load, add: (more) => void Object.assign(files, more) };
}
