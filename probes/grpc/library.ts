// The parts of @grpc/grpc-js that the probe reads.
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

/**
 * One layer of a client call. grpc-js implements a call as a stack of objects, which handle name resolution,
 * retries, load balancing and the connection.
 */
export interface Layer {
  readonly child?: Layer | null;
  readonly underlyingCalls?: { call: Layer }[];
  readonly committedCallIndex?: number | null;
  readonly http2Stream?: ClientHttp2Stream;
}

/** The top layer, directly below the app's interceptors. */
export interface ResolvingCall extends Layer {
  readonly channel: InternalChannel;
  readonly method: string;
  readonly ended: boolean;
  getPeer(): string;
}

/**
 * A link in the interceptor chain. The last link belongs to grpc-js, and its `call` is the `ResolvingCall`.
 */
export interface InterceptingCall {
  readonly nextCall?: InterceptingCall;
  readonly call?: ResolvingCall;
}

/** The object that the app receives for a server-streaming or bidirectional call. */
export interface ResponseStream extends Readable {
  readonly call?: InterceptingCall;
  readonly _readableState: { readonly reading: boolean };
}

export interface Server {
  readonly handlers: Map<string, Handler>;
}

export interface Handler {
  func(callObject: object, respond?: (...args: unknown[]) => void): unknown;
}
