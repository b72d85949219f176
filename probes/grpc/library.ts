// What the probe relies on inside @grpc/grpc-js.
import type { ClientHttp2Stream } from 'node:http2';
import type { Readable } from 'node:stream';

export interface Metadata {
  get(key: string): unknown[];
  set(key: string, value: string): void;
  clone(): Metadata;
}

export interface Listener {
  onReceiveMetadata(metadata: Metadata): void;
  onReceiveMessage(message: unknown): void;
  onReceiveStatus(status: { code: number; details: string; metadata?: Metadata }): void;
}

export interface InternalChannel {
  readonly options?: Record<string, unknown>;
  getTarget(): string;
}

/** A call passes through several of these: name resolution, retries, load balancing and the connection. */
export interface Layer {
  readonly child?: Layer | null;
  readonly underlyingCalls?: { call: Layer }[];
  readonly committedCallIndex?: number | null;
  readonly http2Stream?: ClientHttp2Stream;
}

/** The first layer, beneath the app's interceptors. */
export interface ResolvingCall extends Layer {
  readonly channel: InternalChannel;
  readonly method: string;
  readonly ended: boolean;
  getPeer(): string;
}

/** One of the app's interceptors, or beneath the last of them the library's own, whose `call` is the `ResolvingCall`. */
export interface InterceptingCall {
  readonly nextCall?: InterceptingCall;
  readonly call?: ResolvingCall;
}

/** What the app gets from a call that has a stream of responses. */
export interface ResponseStream extends Readable {
  readonly call?: InterceptingCall;
  readonly _readableState: { readonly reading: boolean };
}

export interface Server {
  readonly handlers: Map<string, Handler>;
}

export interface Handler {
  func(surface: object, respond?: (...args: unknown[]) => void): unknown;
}
