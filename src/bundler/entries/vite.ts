import type { Plugin } from 'vite';
import type { BundlerOptions } from '../options.js';
import { plugin } from '../plugin.js';

/**
 * Creates the Vite plugin, which applies Probewright's probes, rules and directives at build time. The bundle
 * starts the agent itself, so it runs with plain `node` and needs no `--import` flag.
 *
 * The plugin acts only on server (SSR) builds. It ignores client builds and the development server.
 *
 * @example
 * ```js
 * import probewright from 'probewright/vite';
 *
 * export default { build: { ssr: 'server.js' }, plugins: [probewright()] };
 * ```
 */
export default function probewright(options?: BundlerOptions): Plugin {
  return plugin.vite(options);
}
