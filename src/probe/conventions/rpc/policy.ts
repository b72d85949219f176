import type { Attributes } from '@opentelemetry/api';
import { lowerCase, memoizeLast } from '../../../base/options.js';
import { matchesAny } from '../../../base/wildcards.js';
import { wantsLegacyAttributes } from '../stability.js';
import type { GrpcOptions } from './options.js';

const REQUEST_PREFIX = 'rpc.request.header.';

/**
 * Looks up gRPC metadata by lower-case key. It may return a string, a buffer, an array of them, or
 * `undefined`.
 */
export type MetadataReader = (key: string) => unknown;

export const OTHER = '_OTHER';
/** The limit on distinct `rpc.method` values in the client's duration metric. */
const MAX_METRIC_METHODS = 500;

/** Converts a request path to the method name `package.Service/Method`. */
export const toMethodName = (path: string): string => (path.startsWith('/') ? path.slice(1) : path);

/** Applies a gRPC probe's options. They are read on every call, so a change takes effect at once. */
export class GrpcPolicy {
  readonly addsLegacyAttributes = wantsLegacyAttributes('rpc');
  readonly #options: GrpcOptions;
  readonly #ignored = memoizeLast((methods: readonly string[]) => matchesAny(methods.map(toMethodName)));
  readonly #requestKeys = memoizeLast(lowerCase);
  readonly #responseKeys = memoizeLast(lowerCase);
  readonly #measuredMethods = new Set<string>();

  constructor(options: GrpcOptions) {
    this.#options = options;
  }

  ignores(method: string): boolean {
    return this.#ignored(this.#options['ignore-methods'])(method);
  }

  /**
   * Returns the `rpc.method` value for the client's duration metric: `method` itself if it is among the first
   * `MAX_METRIC_METHODS` distinct names, and `_OTHER` otherwise. The limit is needed because a client may
   * send any number of names. A proxy, for example, forwards whatever method names it receives.
   */
  measuredMethod(method: string): string {
    if (this.#measuredMethods.size < MAX_METRIC_METHODS) this.#measuredMethods.add(method);
    return this.#measuredMethods.has(method) ? method : OTHER;
  }

  captureRequest(read: MetadataReader): Attributes {
    return capture(REQUEST_PREFIX, this.#requestKeys(this.#options['capture-request-metadata']), read);
  }

  captureResponse(part: 'header' | 'trailer', read: MetadataReader): Attributes {
    const keys = this.#responseKeys(this.#options['capture-response-metadata']);
    return capture(`rpc.response.${part}.`, keys, read);
  }
}

/**
 * Given an attribute key of the form `rpc.request.header.<name>`, returns the values of the request metadata
 * `<name>`. Returns `undefined` for any other key. The user's sampling rules read metadata through this
 * function, so they can match metadata that is not recorded on the span.
 */
export function metadataAttribute(read: MetadataReader, key: string): string[] | undefined {
  if (!key.startsWith(REQUEST_PREFIX)) return undefined;
  return readMetadataValues(read, key.slice(REQUEST_PREFIX.length).toLowerCase()).map(asText);
}

export function readMetadataValues(read: MetadataReader, key: string): unknown[] {
  return [read(key) ?? []].flat();
}

function capture(prefix: string, keys: readonly string[], read: MetadataReader): Attributes {
  const captured: Attributes = {};
  for (const key of keys) {
    const values = readMetadataValues(read, key);
    if (values.length > 0) captured[prefix + key] = values.map(asText);
  }
  return captured;
}

function asText(value: unknown): string {
  return value instanceof Uint8Array ? Buffer.from(value).toString('base64') : String(value);
}
