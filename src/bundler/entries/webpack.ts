import type { WebpackPluginInstance } from 'webpack';
import type { BundlerOptions } from '../options.js';
import { plugin } from '../plugin.js';

/**
 * Creates the webpack plugin, which instruments an app at build time: the libraries that Probewright's probes
 * support, and the functions that are selected in `.otel.yml` or marked with an `//otel:span` comment. The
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
