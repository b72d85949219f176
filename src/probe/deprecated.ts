// Released exports of `probewright/probe` that keep working but should not be used in new probes: former
// names, and exports that exist for a single built-in probe.
//
// Every app loads whatever this file imports. But some folders of `conventions/` should load only when a
// probe uses them (see `AREAS` in scripts/build/chunks.js), so this file must not import from those folders.
// Define a deprecated alias in the folder itself instead, as `conventions/mongodb/index.ts` does.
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
   * @deprecated Only for the built-in `processes` probe, which passes the agent's flag to child processes.
   */
  Preload,
} from '../base/preload.js';
export {
  /** @deprecated Only for the built-in `http` probe. To use its options, declare `requires: ['http']`. */
  httpOptions,
} from './conventions/http/options.js';
export type {
  /** @deprecated Only the built-in HTTP probes start server spans. Use `serverCall(request)` to find one. */
  IncomingRequest,
} from './conventions/http/server.js';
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
