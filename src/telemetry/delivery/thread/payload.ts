import { buildRequest, extractItems } from '../../otlp/request.js';

/** A `Batch` as the export worker has received or merged it. */
export interface PostedBatch {
  readonly count: number;
  readonly body: Uint8Array;
}

/** The content of one export request, which a `Route` divides if the request is too large. */
export interface Payload {
  /** The number of spans, metrics, log records or profiles. */
  readonly count: number;
  /** Returns the OTLP request in protobuf. */
  encode(): Uint8Array;
  /** Whether `split` may be called on a payload whose request has this size. */
  canSplit(requestBytes: number): boolean;
  /** Returns the two halves. */
  split(): Payload[];
}

/** Returns the payload for an encoded request of spans, metrics or log records. */
export function createItemPayload({ count, body }: PostedBatch): Payload {
  return {
    count,
    encode: () => body,
    canSplit: () => count > 1,
    split: () =>
      halve(extractItems(body)).map((items) =>
        createItemPayload({ count: items.length, body: buildRequest(items) }),
      ),
  };
}

export function halve<Item>(items: readonly Item[]): Item[][] {
  const middle = Math.floor(items.length / 2);
  return [items.slice(0, middle), items.slice(middle)];
}
