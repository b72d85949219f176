import type { Plugin } from 'rolldown';
import type { BundlerOptions } from '../options.js';
import { plugin } from '../plugin.js';

/**
 * Creates the Rolldown plugin, which applies Probewright's probes, rules and directives at build time. The
 * bundle starts the agent itself, so it runs with plain `node` and needs no `--import` flag.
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
