// A publish on a confirm channel ends when the broker acknowledges or refuses the message, or the channel closes.
// The probe passes no callback of its own: up to 0.10, `waitForConfirms` forgets a message that has one after a close.
import { around, createSlot, type Sending } from 'probewright/probe';
import type { Channel } from './library.js';

interface Confirm {
  readonly deliveryTag: number;
  readonly multiple: boolean;
}

interface Unconfirmed {
  /** In the order of their delivery tags. The library keeps an entry for each of them too. */
  readonly byTag: Map<number, Sending>;
  /** The error that is closing the channel. */
  closeReason?: unknown;
}

const ALL: Confirm = { deliveryTag: Infinity, multiple: true };

const unconfirmedOn = createSlot<Unconfirmed>();

/** Registers the publish that was just made on a confirm channel. */
export function endOnConfirm(channel: Channel, sending: Sending): void {
  const unconfirmed = unconfirmedOn.get(channel) ?? { byTag: new Map() };
  unconfirmedOn.set(channel, unconfirmed);
  unconfirmed.byTag.set(channel.lwm + channel.unconfirmed.length - 1, sending);
}

/** Wraps a confirm channel's `emit`. Listeners would count towards the channel's limit, and the app could remove them. */
export const observingConfirms = around<Channel, [event: unknown, detail: unknown]>({
  before(channel, [event, detail]) {
    const unconfirmed = unconfirmedOn.get(channel);
    if (!unconfirmed) return;
    if (event === 'ack') end(unconfirmed, detail as Confirm);
    else if (event === 'nack') end(unconfirmed, detail as Confirm, failure('NACK', 'message nacked'));
    else if (event === 'error') unconfirmed.closeReason = detail;
    else if (event === 'close')
      end(unconfirmed, ALL, unconfirmed.closeReason ?? failure('CHANNEL_CLOSED', 'channel closed'));
  },
});

function end({ byTag }: Unconfirmed, { deliveryTag, multiple }: Confirm, error?: unknown): void {
  for (const tag of multiple ? byTag.keys() : [deliveryTag]) {
    if (tag > deliveryTag) break;
    byTag.get(tag)?.settle(error !== undefined, error);
    byTag.delete(tag);
  }
}

// Without a stack, which would show only our own code.
function failure(code: string, message: string): Error {
  return Object.assign(new Error(message), { code, stack: undefined });
}
