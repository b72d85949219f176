// Released exports of `probewright/probe` that keep working but should not be used in new probes: former
// names, and exports that exist for a single built-in probe.
//
// Every app loads whatever this file imports. So do not import from the folders of `conventions/` that load
// on demand, which `AREAS` in scripts/build/chunks.js lists. To deprecate a name from such a folder, define
// the alias in that folder, as `conventions/mongodb/index.ts` does.
import { startWorkerWithBootstrapData } from '../base/worker-bootstrap.js';
import { redactMessage } from '../redaction/messages.js';
import { errorOrigin } from '../redaction/origin.js';

/** @deprecated Use {@link errorOrigin}. */
export const authorOf = errorOrigin;

/** @deprecated Use {@link redactMessage}. */
export const withholdMessage = redactMessage;

/** @deprecated Only for the built-in `processes` probe, which already covers every worker thread. */
export const handOver = startWorkerWithBootstrapData;

export type {
  /**
   * @deprecated Only for the built-in `processes` probe, which uses it to load the agent in child processes.
   */
  Preload,
} from '../base/preload.js';
export type {
  /** @deprecated Only the built-in HTTP probes start server spans. Use `serverCall(request)` to find one. */
  IncomingRequest,
} from './conventions/http/incoming-request.js';
export {
  /** @deprecated Only for the built-in `http` probe. To use its options, declare `requires: ['http']`. */
  httpOptions,
} from './conventions/http/options.js';
export {
  /**
   * @deprecated Only for the built-in `processes` probe, which already covers every child process and worker.
   */
  EnvironmentContext,
  /**
   * @deprecated Only for the built-in `processes` probe, which already covers every child process and worker.
   */
  type Variables,
} from './conventions/processes/environment.js';
