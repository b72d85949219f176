// A publish span on a confirm channel ends when the broker acks or nacks the message, or the channel closes.
// The probe learns the outcome from the channel's events. Passing a confirm callback to `publish` would
// change the app's behaviour: in amqplib 0.10 and earlier, `waitForConfirms` on a closed channel ignores
// unconfirmed messages that have a callback.
import { around, createSlot, type Sending } from 'probewright/probe';
import type { Channel } from './library.js';

interface Confirm {
  readonly deliveryTag: number;
  readonly multiple: boolean;
}

interface Unconfirmed {
  /**
   * The open publish spans, in delivery tag order. The map needs no size limit, because amqplib itself keeps
   * an entry for each unconfirmed message.
   */
  readonly byTag: Map<number, Sending>;
  /** The error that is closing the channel. */
  closeReason?: unknown;
}

const ALL_TAGS: Confirm = { deliveryTag: Infinity, multiple: true };

const unconfirmedByChannel = createSlot<Unconfirmed>();

/** Keeps the span of the channel's most recent `publish` call open until the broker confirms the message. */
export function endOnConfirm(channel: Channel, sending: Sending): void {
  const unconfirmed = unconfirmedByChannel.get(channel) ?? { byTag: new Map() };
  unconfirmedByChannel.set(channel, unconfirmed);
  unconfirmed.byTag.set(channel.lwm + channel.unconfirmed.length - 1, sending);
}

/**
 * The wrapper for a confirm channel's `emit` method. The probe wraps `emit` instead of adding event
 * listeners, because listeners would count towards the channel's listener limit, and the app could remove
 * them.
 */
export const confirmEmitWrapper = around<Channel, [event: unknown, detail: unknown]>({
  before(channel, [event, detail]) {
    const unconfirmed = unconfirmedByChannel.get(channel);
    if (!unconfirmed) return;
    if (event === 'ack') {
      endPublishes(unconfirmed, detail as Confirm);
    } else if (event === 'nack') {
      endPublishes(unconfirmed, detail as Confirm, createError('NACK', 'message nacked'));
    } else if (event === 'error') {
      unconfirmed.closeReason = detail;
    } else if (event === 'close') {
      endPublishes(
        unconfirmed,
        ALL_TAGS,
        unconfirmed.closeReason ?? createError('CHANNEL_CLOSED', 'channel closed'),
      );
    }
  },
});

/** Ends the publish with `deliveryTag` and, if `multiple` is set, all earlier publishes. */
function endPublishes({ byTag }: Unconfirmed, { deliveryTag, multiple }: Confirm, error?: unknown): void {
  for (const tag of multiple ? byTag.keys() : [deliveryTag]) {
    if (tag > deliveryTag) break;
    byTag.get(tag)?.settle(error !== undefined, error);
    byTag.delete(tag);
  }
}

/** Creates an error without a stack, since the stack would show only the probe's code. */
function createError(code: string, message: string): Error {
  return Object.assign(new Error(message), { code, stack: undefined });
}
