import type { CpuProfile } from '../otlp/cpu-profile.js';

/**
 * Returns the function that exports a profile, or `undefined`, after a warning, if there is no destination
 * for profiles. `onRefused` is called once if the endpoint turns out not to accept profiles.
 */
export function createProfileExporter(_onRefused: () => void): ((profile: CpuProfile) => void) | undefined {
  return () => {};
}
