export interface BundlerOptions {
  /** The app's folder, with its package.json and `.otel.yml`. It is the bundler's own root unless given. */
  readonly root?: string;
  /** Prints only what was skipped, and mistakes. */
  readonly quiet?: boolean;
  /** Replaces the function names and paths that the plugin adds with hashes. It needs `PROBEWRIGHT_CONCEAL_SEED`. */
  readonly conceal?: boolean;
}
