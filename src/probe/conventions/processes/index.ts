export type { Preload } from '../../../base/preload.js';
export { handOver } from '../../../base/worker-bootstrap.js';
export { EnvironmentContext, type Variables } from './environment.js';
