import type { Plugin } from 'esbuild';
import type { BundlerOptions } from '../options.js';
import { plugin } from '../plugin.js';

/**
 * Creates the esbuild plugin, which applies Probewright's probes, rules and directives at build time. The
 * bundle starts the agent itself, so it runs with plain `node` and needs no `--import` flag.
 *
 * Use it only in a build for Node. Put it before any other plugin that loads the same files, because esbuild
 * passes a file only to the first.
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
