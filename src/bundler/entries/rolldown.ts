import type { Plugin } from 'rolldown';
import type { BundlerOptions } from '../options.js';
import { plugin } from '../plugin.js';

/**
 * Creates the Rolldown plugin, which instruments an app at build time: the libraries that Probewright's
 * probes support, and the functions that are selected in `.otel.yml` or marked with an `//otel:span` comment.
 * The bundle starts the agent itself, so it runs with plain `node` and needs no `--import` flag.
 *
 * Use it only in a build for Node.
 *
 * @example
 * ```js
 * import probewright from 'probewright/rolldown';
 *
 * export default { input: 'app.js', platform: 'node', plugins: [probewright()] };
 * ```
 */
export default function probewright(options?: BundlerOptions): Plugin {
  return plugin.rolldown(options);
}
