/** The options of the esbuild, Rolldown, Rollup, Vite and webpack plugins. */
export interface BundlerOptions {
  /**
   * The app's folder, which contains its package.json and `.otel.yml`. It defaults to the bundler's own root:
   * `absWorkingDir` in esbuild, `cwd` in Rolldown, `root` in Vite, `context` in webpack, and otherwise the
   * working directory. A relative path is resolved against the bundler's root.
   */
  readonly root?: string;
  /**
   * Omits the list of what was instrumented from the summary that the build prints to stderr. Configuration
   * errors, and any libraries or `.otel.yml` rules that were skipped, are still printed.
   *
   * @defaultValue `false`
   */
  readonly quiet?: boolean;
  /**
   * Replaces the function names and file paths that the plugin adds to the bundle with hashes, so spans
   * report the hashes too. The environment variable `PROBEWRIGHT_CONCEAL_SEED` must hold a secret of at least
   * 16 characters, or the build fails. `probewright reverse` translates the hashes back.
   *
   * @defaultValue `false`
   */
  readonly conceal?: boolean;
}
