import type { Plugin } from 'esbuild';
import type { BundlerOptions } from '../options.js';
import { plugin } from '../plugin.js';

/**
 * Creates the esbuild plugin, which instruments an app at build time: the libraries that Probewright's probes
 * support, and the functions that are selected in `.otel.yml` or marked with an `//otel:span` comment. The
 * bundle starts the agent itself, so it runs with plain `node` and needs no `--import` flag.
 *
 * Use it only in a build for Node. Put it before any other plugin that loads the same files, because esbuild
 * lets only one plugin load each file, and tries the plugins in order.
 *
 * @example
 * ```js
 * import { build } from 'esbuild';
 * import probewright from 'probewright/esbuild';
 *
 * await build({
 *   entryPoints: ['app.js'],
 *   outfile: 'out.cjs',
 *   bundle: true,
 *   platform: 'node',
 *   plugins: [probewright()],
 * });
 * ```
 */
export default function probewright(options?: BundlerOptions): Plugin {
  return plugin.esbuild(options);
}
