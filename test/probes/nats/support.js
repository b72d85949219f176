import { KIT } from '../../probe/conventions/messaging/support.js';
import { isSwapped } from '../../support/libraries.js';
import { withLibraries } from '../../support/project.js';

const ALL = [
  { label: 'nats 2', core: 'nats', streams: 'nats' },
  { label: 'nats 3', core: '@nats-io/transport-node', streams: '@nats-io/jetstream' },
];

// If `npm run test:versions` is testing another version of one of these clients, only that client is tested.
const swapped = ALL.filter(({ core }) => isSwapped(core));

/**
 * The major versions of the NATS client to test. A test adds its own `input` to `options`, and passes the
 * result to `run` from test/support/run.js.
 */
export const GENERATIONS = (swapped.length > 0 ? swapped : ALL).map(({ label, core, streams }) => ({
  label,
  isEarlier: core === 'nats',
  options: {
    imports: { '{ connect, headers, createInbox }': core, kit: KIT },
    files: withLibraries(core, streams),
  },
}));
