// Profiles are a new signal, and many endpoints that take traces do not take profiles. Sending profiles to
// such an endpoint would waste the CPU time of profiling, and fill the logs on both sides.
import type { Failure } from '../protocol.js';
import type { Outcome } from './outcome.js';

/**
 * Once an endpoint has accepted a profile, it is given up only after refusing every profile for this long.
 * A gateway may answer 404 while the collector behind it is redeployed, and a 400 may concern one profile.
 */
const PATIENCE_AFTER_SUCCESS_MS = 120_000;

const OTHER_REMEDIES =
  'set OTEL_EXPORTER_OTLP_PROFILES_ENDPOINT to an endpoint that takes them, or unset profiling.enabled';
const REMEDIES = {
  unsupported:
    'use OpenTelemetry Collector 0.148 or later, with --feature-gates=service.profilesSupport and a profiles ' +
    `pipeline, ${OTHER_REMEDIES}`,
  unauthorized: `check that the credentials in the exporter's headers allow profiles, ${OTHER_REMEDIES}`,
};

/** Decides from an endpoint's answers when to stop sending it profiles. */
export class ProfileRefusals {
  /** The failure of every further profile, once the endpoint is given up. */
  failure: Failure | undefined;
  #patienceMs = 0;
  /** The time of the first refusal since the last success. */
  #refusingSince: number | undefined;

  record({ failure, refusal }: Outcome, now = performance.now()): void {
    // A partial success shows that the endpoint understands profiles.
    if (!failure || failure.rejected !== undefined) {
      this.#patienceMs = PATIENCE_AFTER_SUCCESS_MS;
      this.#refusingSince = undefined;
    } else if (refusal) {
      this.#refusingSince ??= now;
      if (now - this.#refusingSince < this.#patienceMs) return;
      this.failure ??= { ...failure, remedy: REMEDIES[refusal], isProfileRefusal: true };
    }
  }
}
