import type { Plugin } from 'vite';
import type { BundlerOptions } from '../options.js';
import { plugin } from '../plugin.js';

/**
 * Creates the Vite plugin, which instruments an app at build time: the libraries that Probewright's probes
 * support, and the functions that are selected in `.otel.yml` or marked with an `//otel:span` comment. The
 * bundle starts the agent itself, so it runs with plain `node` and needs no `--import` flag.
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
