import { dirname, resolve } from 'node:path';
import { createUnplugin, type UnpluginContextMeta, type UnpluginOptions } from 'unplugin';
import { Build, type IsExternal } from './build.js';
import type { BundlerOptions } from './options.js';
import { virtualFileOf, virtualNameOf } from './virtual-modules.js';
import { isWebpackExternal } from './webpack-externals.js';
import { runAfterTypeCheck } from './webpack-loaders.js';

const NAME = 'probewright';
const VIRTUAL = '\0probewright-';
// Otherwise Rollup's CommonJS plugin loads what is resolved, and waits for the transform that has asked.
const AS_REQUIRE = { custom: { 'node-resolve': { isRequire: true } } };
// Rollup's own way to say `enforce: 'pre'`.
const FIRST = { order: 'pre' };
const CODE = /\.[cm]?[jt]sx?$/;

/** What some of the bundlers have on a hook's `this`. */
interface HookContext {
  getCombinedSourcemap?(): { sourcesContent?: unknown[] };
  getNativeBuildContext?(): { inputSourceMap?: unknown };
  resolve?(specifier: string, importer: string, options: object): Promise<{ external?: unknown } | null>;
}

/** The source map of a compiler that has had a file before the plugin, as JSON. */
function earlierMap(context: HookContext, source: string): string | undefined {
  const combined = context.getCombinedSourcemap?.();
  // Where it has none, Rollup makes one up that leads to the text itself.
  const map =
    context.getNativeBuildContext?.().inputSourceMap ??
    (combined?.sourcesContent?.[0] === source ? undefined : combined);
  return typeof map === 'string' ? map : map ? JSON.stringify(map) : undefined;
}

function createPlugin(
  { root, quiet = false, conceal = false }: BundlerOptions = {},
  { framework }: UnpluginContextMeta,
): UnpluginOptions {
  // The others parse a script as an ES module anyway, and may have no plugin for CommonJS.
  const keepsScripts = framework === 'esbuild' || framework === 'webpack';
  let bundlerRoot = process.cwd();
  let askBundler: IsExternal | undefined;
  let started: Promise<Build> | undefined;
  const build = () => {
    started ??= Build.start(resolve(bundlerRoot, root ?? '.'), { keepsScripts, conceal });
    return started;
  };

  return {
    name: NAME,
    // Before TypeScript is compiled, which would drop the directives.
    enforce: 'pre',

    async buildStart() {
      started = undefined;
      await build();
    },
    resolveId: {
      ...FIRST,
      filter: { id: /probewright/ },
      handler(specifier) {
        const name = virtualNameOf(specifier);
        return name && VIRTUAL + virtualFileOf(name, keepsScripts);
      },
    },
    load: {
      filter: { id: /^\0probewright-[\w.-]+\.[cm]js$/ },
      handler: async (id) => ({
        code: (await build()).load(id.slice(VIRTUAL.length)),
        // Or the bundle's map would repeat this code, which has paths of this machine in it.
        map: { version: 3, sources: ['probewright'], sourcesContent: [' '], names: [], mappings: 'AAAA' },
      }),
    },
    transform: {
      ...FIRST,
      filter: { id: CODE },
      async handler(source, id) {
        const current = await build();
        const { file } = current.inspection.configuration;
        if (file && !id.includes('\0')) this.addWatchFile(file);
        const context = this as HookContext;
        const isExternal =
          askBundler ??
          (async (specifier, importer) =>
            Boolean((await context.resolve?.(specifier, importer, AS_REQUIRE))?.external));
        const result = id.includes('\0')
          ? undefined
          : await current.transform(source, id, {
              isExternal,
              earlierMap: () => earlierMap(context, source),
            });
        return result && { code: result.code, map: JSON.parse(result.map) };
      },
    },
    async buildEnd() {
      const finished = await started?.catch(() => undefined);
      process.stderr.write(finished?.summary.format(quiet) ?? '');
    },

    esbuild: {
      setup(esbuild) {
        bundlerRoot = esbuild.initialOptions.absWorkingDir ?? bundlerRoot;
        askBundler = async (specifier, importer) =>
          (
            await esbuild.resolve(specifier, {
              kind: 'import-statement',
              importer,
              resolveDir: dirname(importer),
            })
          ).external;
      },
    },
    rolldown: {
      options({ cwd }) {
        bundlerRoot = cwd ?? bundlerRoot;
      },
    },
    vite: {
      apply: 'build',
      applyToEnvironment: ({ config }) => config.consumer === 'server',
      configResolved(config) {
        bundlerRoot = config.root;
      },
    },
    webpack({ context, options, hooks }) {
      hooks.normalModuleFactory.tap(NAME, (factory) =>
        factory.hooks.afterResolve.tap(NAME, ({ createData }) =>
          runAfterTypeCheck(createData.loaders ?? [], NAME),
        ),
      );
      bundlerRoot = context;
      askBundler = (specifier, importer) => isWebpackExternal(options.externals, specifier, importer);
    },
  };
}

export const plugin = createUnplugin<BundlerOptions | undefined, false>(createPlugin);
