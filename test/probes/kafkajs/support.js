import { fileURLToPath } from 'node:url';
import { KIT } from '../../probe/conventions/messaging/support.js';
import { withLibraries } from '../../support/project.js';

/** The options that all kafkajs tests pass to `run` of test/support/run.js. */
export const KAFKA_APP = {
  imports: {
    '{ Kafka }': 'kafkajs',
    client: fileURLToPath(new URL('./in-app.cjs', import.meta.url)),
    kit: KIT,
  },
  files: withLibraries('kafkajs'),
  // The library's request queue sets a negative timeout, which makes Node 24 print a warning.
  nodeArgs: ['--disable-warning=TimeoutNegativeWarning'],
};
