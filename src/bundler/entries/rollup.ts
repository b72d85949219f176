import type { Plugin } from 'rollup';
import type { BundlerOptions } from '../options.js';
import { plugin } from '../plugin.js';

/**
 * Creates the Rollup plugin, which instruments an app at build time: the libraries that Probewright's probes
 * support, and the functions that are selected in `.otel.yml` or marked with an `//otel:span` comment. The
 * bundle starts the agent itself, so it runs with plain `node` and needs no `--import` flag.
 *
 * Use it only in a build for Node.
 *
 * @example
 * ```js
 * import commonjs from '@rollup/plugin-commonjs';
 * import { nodeResolve } from '@rollup/plugin-node-resolve';
 * import probewright from 'probewright/rollup';
 *
 * export default {
 *   input: 'app.js',
 *   output: { dir: 'out' },
 *   plugins: [probewright(), nodeResolve(), commonjs()],
 * };
 * ```
 */
export default function probewright(options?: BundlerOptions): Plugin {
  return plugin.rollup(options);
}
