/** @internal Only for the built-in `processes` probe, which already covers every worker thread. */
export { startWorkerWithBootstrapData } from '../../../base/worker-bootstrap.js';
