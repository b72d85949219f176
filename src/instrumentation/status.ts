import type { RuleMatch } from '../rules/live-rule.js';

/**
 * The state of a probe or a rule. A probe traces a library. A rule selects functions to trace, and can be
 * written under `instrumentation` in `.otel.yml`.
 * - `waiting`: the probe's library has not loaded, or the rule has matched nothing yet.
 * - `attached`: the probe is tracing its library, or the rule has matched some code.
 * - `unsupported`: the library has loaded, but only in a version outside the probe's range.
 * - `disabled`: turned off by configuration, or replaced by an OpenTelemetry instrumentation of the same
 *   library.
 * - `failed`: stopped by an error, which `reason` describes.
 * - `closed`: stopped permanently, for example by `Instrumentation.close()`.
 */
export type ProbeState = 'waiting' | 'attached' | 'unsupported' | 'disabled' | 'failed' | 'closed';

/** One row of `status()`, which describes a probe or a rule. */
export interface ProbeStatus {
  /** The id of the probe or the rule, as used in the configuration. */
  readonly id: string;
  /** Whether the probe or rule is tracing, and if not, why. */
  readonly state: ProbeState;
  /**
   * The modules that a probe has attached to. `path` is a file, or the name of a built-in. Empty for a rule.
   */
  readonly modules: readonly { readonly package: string; readonly version: string; readonly path: string }[];
  /** The functions and calls that a rule has matched. A probe does not have this field. */
  readonly matches?: readonly RuleMatch[];
  /**
   * Why the probe or rule has failed or was replaced, or which library versions the probe cannot attach to.
   */
  readonly reason?: string;
}
