// Profiles are a new signal, and many endpoints that take traces do not take profiles. Sending profiles to
// such an endpoint would waste the CPU time of profiling, and fill the logs on both sides.
import type { Failure } from '../protocol.js';
import type { Outcome } from './outcome.js';

/**
 * Once an endpoint has accepted a profile, it takes this many refusals in a row to give up on the endpoint.
 * A gateway may answer 404 while the collector behind it is redeployed, and a 400 may concern one profile.
 */
const MAX_REFUSALS_AFTER_SUCCESS = 10;

const OTHER_REMEDIES =
  'set OTEL_EXPORTER_OTLP_PROFILES_ENDPOINT to an endpoint that takes them, or turn off profiling.enabled';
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
  #refusalsLeft = 1;

  record({ failure, refusal }: Outcome): void {
    // A partial success shows that the endpoint understands profiles.
    if (!failure || failure.rejected !== undefined) {
      this.#refusalsLeft = MAX_REFUSALS_AFTER_SUCCESS;
    } else if (refusal && --this.#refusalsLeft === 0) {
      this.failure = { ...failure, remedy: REMEDIES[refusal], isProfileRefusal: true };
    }
  }
}
