import type { Attributes } from '@opentelemetry/api';
import { lowerCase } from '../../../base/options.js';
import { matchesAny } from '../../../base/wildcards.js';
import { redactCredentialsWithin } from '../../../redaction/credentials.js';
import type { HttpOptions } from './options.js';
import {
  createPatternRedactor,
  createTemplateRedactor,
  type PathRedactor,
  redactPathsWithin,
} from './secret-paths.js';
import { createSecretKeyMatcher, redactQuery } from './urls.js';

/** Looks up a header by its lower-case name. The value may have any type that Node allows for a header. */
export type HeaderReader = (name: string) => unknown;

const STANDARD_METHODS = 'CONNECT,DELETE,GET,HEAD,OPTIONS,PATCH,POST,PUT,TRACE,QUERY';

/**
 * A route parameter such as `:token` is redacted if the `redact-query-keys` option lists its name. The names
 * below are exceptions, because they are rarely secrets in a path, as in `/settings/:key` or
 * `/countries/:code`.
 */
const NOT_SECRET_IN_PATHS = new Set(['auth', 'code', 'key', 'pass', 'session']);
/**
 * A cache of `RouteTemplate` objects is cleared when it has this many entries, in case an app generates an
 * unlimited number of routes.
 */
const MAX_CACHED_TEMPLATES = 2048;
/**
 * Text without any of these characters holds no credentials or query values. Credentials in a URL are
 * followed by `@`, a query parameter contains `=`, and either character may be percent-encoded.
 */
const MAY_HOLD_SECRET = /[@=%]/;

/**
 * Caches the span name and the path redactor that the requests matching one template share. A template is
 * either a route, such as `/users/:id`, or a mount, which is a path prefix such as `/api` in
 * `app.use('/api', handler)`.
 */
export class RouteTemplate {
  /** `undefined` unless the template has a parameter that is named like a secret, such as `:token`. */
  readonly redactor: PathRedactor | undefined;
  readonly #text: string;
  #lastMethod: string | undefined;
  #lastSpanName = '';

  constructor(text: string, redactor: PathRedactor | undefined) {
    this.#text = text;
    this.redactor = redactor;
  }

  spanName(method: string): string {
    if (method !== this.#lastMethod) {
      this.#lastMethod = method;
      this.#lastSpanName = spanName(method, this.#text);
    }
    return this.#lastSpanName;
  }
}

type TextTest = (text: string) => boolean;

/** The options, compiled for fast use on each request. A matcher is `undefined` if its option is empty. */
interface Settings {
  readonly ignoresPath: TextTest | undefined;
  readonly ignoresHost: TextTest | undefined;
  readonly isSecretKey: TextTest;
  readonly isSecretParameter: TextTest;
  readonly pathRedactor: PathRedactor | undefined;
  readonly requestHeaders: readonly string[];
  readonly responseHeaders: readonly string[];
  readonly routes: Map<string, RouteTemplate>;
  readonly mounts: Map<string, RouteTemplate>;
}

function compileSettings(options: HttpOptions): Settings {
  const { 'ignore-paths': paths, 'ignore-hosts': hosts } = options;
  const { 'redact-query-keys': keys, 'also-redact-query-keys': moreKeys } = options;
  return {
    ignoresPath: paths.length > 0 ? matchesAny(paths) : undefined,
    ignoresHost: hosts.length > 0 ? matchesAny(lowerCase(hosts)) : undefined,
    isSecretKey: createSecretKeyMatcher([...keys, ...moreKeys]),
    isSecretParameter: createSecretKeyMatcher([
      ...keys.filter((key) => !NOT_SECRET_IN_PATHS.has(key)),
      ...moreKeys,
    ]),
    pathRedactor: createPatternRedactor(options['redact-paths']),
    requestHeaders: lowerCase(options['capture-request-headers']),
    responseHeaders: lowerCase(options['capture-response-headers']),
    routes: new Map(),
    mounts: new Map(),
  };
}

/**
 * Applies the `http` probe's options: which requests to ignore, headers to capture and URL parts to redact.
 */
export class HttpPolicy {
  readonly #knownMethods: Set<string>;
  #settings: Settings;

  constructor(options: HttpOptions) {
    this.#settings = compileSettings(options);
    const methods = process.env.OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS?.trim() || STANDARD_METHODS;
    this.#knownMethods = new Set(methods.split(',').map((method) => method.trim()));
  }

  /** Recompiles the options. It must be called after each change. */
  configure(options: HttpOptions): void {
    this.#settings = compileSettings(options);
  }

  /** Returns the value of `http.request.method`, which is `_OTHER` for an unknown method. */
  method(raw: string): string {
    return this.#knownMethods.has(raw) ? raw : '_OTHER';
  }

  ignoresPath(path: string): boolean {
    return this.#settings.ignoresPath?.(path) === true;
  }

  ignoresHost(host: string, port: number): boolean {
    const matches = this.#settings.ignoresHost;
    if (!matches) return false;
    const name = host.toLowerCase();
    const inUrl = name.includes(':') ? `[${name}]` : name;
    return matches(name) || matches(inUrl) || matches(`${inUrl}:${port}`);
  }

  /** Redacts credentials and secret query values in a path, a query or a whole URL. */
  redact(part: string): string {
    if (!MAY_HOLD_SECRET.test(part)) return part;
    return redactQuery(redactCredentialsWithin(part), this.#settings.isSecretKey);
  }

  /**
   * Redacts the URLs inside an error's message or stack. The errors of `fetch`, for example, quote the URL.
   */
  readonly redactErrorText = (text: string): string =>
    this.#redactQuotedPaths(text).replace(/[^\s"]+/g, (word) => this.redact(word));

  /** Redacts the part of a URL after the path: the query and the fragment. */
  redactQuery(rest: string): string {
    return this.redact(this.#redactQuotedPaths(rest));
  }

  /** The redactor for the `redact-paths` option, or `undefined` if that option is empty. */
  get pathRedactor(): PathRedactor | undefined {
    return this.#settings.pathRedactor;
  }

  template(text: string, isMount: boolean): RouteTemplate {
    const cache = isMount ? this.#settings.mounts : this.#settings.routes;
    let template = cache.get(text);
    if (!template) {
      template = new RouteTemplate(
        text,
        createTemplateRedactor(text, isMount, this.#settings.isSecretParameter),
      );
      if (cache.size >= MAX_CACHED_TEMPLATES) cache.clear();
      cache.set(text, template);
    }
    return template;
  }

  #redactQuotedPaths(text: string): string {
    const redactor = this.pathRedactor;
    return redactor ? redactPathsWithin(text, redactor) : text;
  }

  /** Whether the user has named any request or response header to capture. */
  get capturesHeaders(): boolean {
    return this.#settings.requestHeaders.length + this.#settings.responseHeaders.length > 0;
  }

  requestHeaders(read: HeaderReader): Attributes {
    return capture('http.request.header.', this.#settings.requestHeaders, read);
  }

  responseHeaders(read: HeaderReader): Attributes {
    return capture('http.response.header.', this.#settings.responseHeaders, read);
  }
}

function capture(prefix: string, names: readonly string[], read: HeaderReader): Attributes {
  const attributes: Attributes = {};
  for (const name of names) {
    const value = read(name);
    if (value != null) attributes[prefix + name] = [value].flat().map(String);
  }
  return attributes;
}

export function spanName(method: string, route?: string): string {
  const verb = method === '_OTHER' ? 'HTTP' : method;
  return route === undefined ? verb : `${verb} ${route}`;
}

/**
 * Returns the value of `network.protocol.version`. Node reports HTTP/2 as `2.0`, and the conventions use `2`.
 */
export function protocolVersion(version: string | undefined): string | undefined {
  return version === '2.0' ? '2' : version;
}
