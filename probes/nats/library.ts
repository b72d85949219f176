// The parts of the NATS client's objects that the probe reads.

export interface Headers extends Iterable<[name: string, values: string[]]> {
  /** 0, except in status messages from the server. */
  readonly code: number;
  readonly description: string;
  readonly headers: Map<string, string[]>;
  encode(): Uint8Array;
}

export type HeadersClass = new (code?: number, description?: string) => Headers;

/** The client's `ProtocolHandler`, which holds the state of one connection. */
export interface Protocol {
  readonly options: { readonly name?: string; readonly inboxPrefix?: string };
  readonly server?: { readonly hostname: string; readonly port: number };
  readonly info?: { readonly headers?: boolean; readonly max_payload: number };
}

export interface Connection {
  readonly protocol: Protocol;
}

export interface SendOptions {
  readonly headers?: Headers;
  readonly noMux?: boolean;
}

export interface Msg {
  readonly subject: string;
  readonly reply?: string;
  readonly headers?: Headers;
  readonly publisher: Protocol;
}

export interface JsMsg {
  readonly msg: Msg;
  readonly info: { readonly consumer: string };
}

export interface Subscription {
  readonly subject: string;
  readonly queue?: string;
  /** True if the app passed a callback instead of iterating over the subscription. */
  readonly noIterator: boolean;
  /** Set on the subscriptions that the client creates to receive the replies to a request. */
  readonly requestSubject?: string;
  callback(error: unknown, message: Msg): unknown;
}

export interface Consumer {
  readonly api: { readonly nc: Connection };
  readonly _info?: { readonly name: string; readonly config: { readonly filter_subject?: string } };
}

export interface Class {
  readonly prototype: object;
}
