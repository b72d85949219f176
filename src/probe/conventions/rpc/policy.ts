import type { Attributes } from '@opentelemetry/api';
import { derived, lowerCase } from '../../../base/options.js';
import { matchesAny } from '../../../base/wildcards.js';
import { wantsEarlierNames } from '../stability.js';
import type { GrpcOptions } from './options.js';

const REQUEST_PREFIX = 'rpc.request.header.';

/** Looks metadata up by its lower-case key. It may give text, a buffer, a list of those, or nothing. */
export type MetadataReader = (key: string) => unknown;

export const OTHER = '_OTHER';
const MOST_MEASURED_METHODS = 500;

/** `package.Service/Method`, from the path that goes on the wire. */
export const methodOf = (path: string): string => (path.startsWith('/') ? path.slice(1) : path);

/** What the user's options allow to be recorded. They are read anew for each call. */
export class GrpcPolicy {
  readonly addsEarlierNames = wantsEarlierNames('rpc');
  readonly #options: GrpcOptions;
  readonly #ignored = derived((methods: readonly string[]) => matchesAny(methods.map(methodOf)));
  readonly #requestKeys = derived(lowerCase);
  readonly #responseKeys = derived(lowerCase);
  readonly #measuredMethods = new Set<string>();

  constructor(options: GrpcOptions) {
    this.#options = options;
  }

  ignores(method: string): boolean {
    return this.#ignored(this.#options['ignore-methods'])(method);
  }

  /** A client knows no list of methods, and that of a proxy calls whatever its own callers make up. */
  measuredMethod(method: string): string {
    if (this.#measuredMethods.size < MOST_MEASURED_METHODS) this.#measuredMethods.add(method);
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

/** The request metadata that an attribute's key names, whether or not that metadata is captured. */
export function metadataAttribute(read: MetadataReader, key: string): string[] | undefined {
  if (!key.startsWith(REQUEST_PREFIX)) return undefined;
  return valuesOf(read, key.slice(REQUEST_PREFIX.length).toLowerCase()).map(asText);
}

export function valuesOf(read: MetadataReader, key: string): unknown[] {
  return [read(key) ?? []].flat();
}

function capture(prefix: string, keys: readonly string[], read: MetadataReader): Attributes {
  const captured: Attributes = {};
  for (const key of keys) {
    const values = valuesOf(read, key);
    if (values.length > 0) captured[prefix + key] = values.map(asText);
  }
  return captured;
}

function asText(value: unknown): string {
  return value instanceof Uint8Array ? Buffer.from(value).toString('base64') : String(value);
}
