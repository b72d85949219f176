import type { WebpackPluginInstance } from 'webpack';
import type { BundlerOptions } from '../options.js';
import { plugin } from '../plugin.js';

/**
 * Creates the webpack plugin, which applies Probewright's probes, rules and directives at build time. The
 * bundle starts the agent itself, so it runs with plain `node` and needs no `--import` flag.
 *
 * Use it only in a build for Node.
 *
 * @example
 * ```js
 * import probewright from 'probewright/webpack';
 *
 * export default { entry: './app.js', target: 'node', plugins: [probewright()] };
 * ```
 */
export default function probewright(options?: BundlerOptions): WebpackPluginInstance {
  return plugin.webpack(options);
}
