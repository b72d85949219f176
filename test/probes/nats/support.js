import { KIT } from '../../probe/conventions/messaging/support.js';
import { isSwapped } from '../../support/libraries.js';
import { withLibraries } from '../../support/project.js';

const ALL = [
  { label: 'nats 2', core: 'nats', streams: 'nats' },
  { label: 'nats 3', core: '@nats-io/transport-node', streams: '@nats-io/jetstream' },
];

// When `test:versions` has swapped in one generation, the other is not tested again.
const swapped = ALL.filter(({ core }) => isSwapped(core));

/** The client generations to test. `options` is for `run`, and lacks only `input`. */
export const GENERATIONS = (swapped.length > 0 ? swapped : ALL).map(({ label, core, streams }) => ({
  label,
  isEarlier: core === 'nats',
  options: {
    imports: { '{ connect, headers, createInbox }': core, kit: KIT },
    files: withLibraries(core, streams),
  },
}));
