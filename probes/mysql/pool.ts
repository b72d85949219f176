import { PoolTracing, type ProbeContext } from 'probewright/probe';
import { describeServer, type Pool } from './library.js';

/** The codes with which opening a connection times out. The pool's queue has no timeout. */
const TIMEOUT_CODES: readonly unknown[] = ['ETIMEDOUT', 'PROTOCOL_SEQUENCE_TIMEOUT'];

export function createPoolTracing(probe: ProbeContext): PoolTracing<Pool> {
  return new PoolTracing<Pool>(probe, {
    describe: ({ config }) => ({ system: 'mysql', server: describeServer(config) }),
    read: PoolTracing.readMysqlPool,
    isTimeout: (error) => TIMEOUT_CODES.includes((error as { code?: unknown }).code),
    // The pool pings a free connection before it hands the connection over.
    validatesIdle: true,
  });
}
