import type { Attributes } from '@opentelemetry/api';
import { lowerCase } from '../../../base/options.js';
import { matchesAny } from '../../../base/wildcards.js';
import { redactCredentialsWithin } from '../../../redaction/credentials.js';
import type { HttpOptions } from './options.js';
import { type PathRedactor, patternRedactor, redactPathsWithin, templateRedactor } from './secret-paths.js';
import { redactQuery, secretKeyTest } from './urls.js';

/** Looks a header up by its lower-case name. Any shape that Node allows for a value will do. */
export type HeaderReader = (name: string) => unknown;

const STANDARD_METHODS = 'CONNECT,DELETE,GET,HEAD,OPTIONS,PATCH,POST,PUT,TRACE,QUERY';

// In a path these mostly name something plain, as in `/settings/:key` or `/countries/:code`.
const PLAIN_IN_PATHS = new Set(['auth', 'code', 'key', 'pass', 'session']);
const MAX_KNOWN_TEMPLATES = 2048;
/** Credentials need an `@` and a parameter needs an `=`, either of which may be percent-encoded. */
const MAY_HOLD_SECRET = /[@=%]/;

/** What is derived from the template of a route or a mount, once for all of its requests. */
export class Template {
  /** Undefined unless the template has a parameter with a secret's name. */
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

/** The options in the form that requests use. What is `undefined` has not been asked for. */
interface Settings {
  readonly ignoresPath: TextTest | undefined;
  readonly ignoresHost: TextTest | undefined;
  readonly isSecretKey: TextTest;
  readonly isSecretParameter: TextTest;
  readonly pathRedactor: PathRedactor | undefined;
  readonly requestHeaders: readonly string[];
  readonly responseHeaders: readonly string[];
  readonly routes: Map<string, Template>;
  readonly mounts: Map<string, Template>;
}

function settingsOf(options: HttpOptions): Settings {
  const { 'ignore-paths': paths, 'ignore-hosts': hosts } = options;
  const { 'redact-query-keys': keys, 'also-redact-query-keys': moreKeys } = options;
  return {
    ignoresPath: paths.length > 0 ? matchesAny(paths) : undefined,
    ignoresHost: hosts.length > 0 ? matchesAny(lowerCase(hosts)) : undefined,
    isSecretKey: secretKeyTest([...keys, ...moreKeys]),
    isSecretParameter: secretKeyTest([...keys.filter((key) => !PLAIN_IN_PATHS.has(key)), ...moreKeys]),
    pathRedactor: patternRedactor(options['redact-paths']),
    requestHeaders: lowerCase(options['capture-request-headers']),
    responseHeaders: lowerCase(options['capture-response-headers']),
    routes: new Map(),
    mounts: new Map(),
  };
}

/** What the user's options allow to be recorded. */
export class HttpPolicy {
  readonly #knownMethods: Set<string>;
  #settings: Settings;

  constructor(options: HttpOptions) {
    this.#settings = settingsOf(options);
    const methods = process.env.OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS?.trim() || STANDARD_METHODS;
    this.#knownMethods = new Set(methods.split(',').map((method) => method.trim()));
  }

  /** Call it whenever the options have changed. */
  configure(options: HttpOptions): void {
    this.#settings = settingsOf(options);
  }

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

  /** Takes a path, a query or a whole URL. */
  redact(part: string): string {
    if (!MAY_HOLD_SECRET.test(part)) return part;
    return redactQuery(redactCredentialsWithin(part), this.#settings.isSecretKey);
  }

  /** Redacts the URLs that an error's message or stack quotes, as those of `fetch` do. */
  readonly redactProse = (text: string): string =>
    this.#redactQuotedPaths(text).replace(/[^\s"]+/g, (word) => this.redact(word));

  /** Takes what follows a path: the query and the fragment. */
  redactQuery(rest: string): string {
    return this.redact(this.#redactQuotedPaths(rest));
  }

  /** What `redact-paths` asks for. */
  get pathRedactor(): PathRedactor | undefined {
    return this.#settings.pathRedactor;
  }

  template(text: string, isMount: boolean): Template {
    const known = isMount ? this.#settings.mounts : this.#settings.routes;
    let template = known.get(text);
    if (!template) {
      template = new Template(text, templateRedactor(text, isMount, this.#settings.isSecretParameter));
      if (known.size >= MAX_KNOWN_TEMPLATES) known.clear();
      known.set(text, template);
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

/** Node says `2.0` where the conventions say `2`. */
export function protocolVersion(version: string | undefined): string | undefined {
  return version === '2.0' ? '2' : version;
}
