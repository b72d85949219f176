import type { Attributes, Span } from '@opentelemetry/api';
import { derived, lowerCase } from '../../options.js';
import { redactCredentialsWithin } from '../../spans/credentials.js';
import { matchesAny } from '../wildcards.js';
import type { HttpOptions } from './options.js';
import { type PathRedactor, patternRedactor, redactPathsWithin, templateRedactor } from './secret-paths.js';
import { redactQuery, secretKeyTest } from './urls.js';

/** Looks a header up by its lower-case name. Any shape that Node allows for a value will do. */
export type HeaderReader = (name: string) => unknown;

const STANDARD_METHODS = 'CONNECT,DELETE,GET,HEAD,OPTIONS,PATCH,POST,PUT,TRACE,QUERY';

// In a path these mostly name something plain, as in `/settings/:key` or `/countries/:code`.
const PLAIN_IN_PATHS = new Set(['auth', 'code', 'key', 'pass', 'session']);
const MAX_KNOWN_TEMPLATES = 2048;

/** What the user's options allow to be recorded. They are read anew for each request. */
export class HttpPolicy {
  readonly #options: HttpOptions;
  readonly #knownMethods: Set<string>;
  readonly #paths = derived(matchesAny);
  readonly #hosts = derived((hosts: readonly string[]) => matchesAny(lowerCase(hosts)));
  readonly #secrets = derived(secretKeyTest);
  readonly #moreSecrets = derived(secretKeyTest);
  readonly #secretPaths = derived(patternRedactor);
  readonly #secretParameters = derived((keys: readonly string[]) =>
    secretKeyTest(keys.filter((key) => !PLAIN_IN_PATHS.has(key))),
  );
  /** By template, for routes and for mounts. They are forgotten when either list of keys changes. */
  readonly #redactors = derived((_keys: readonly string[]) =>
    derived((_moreKeys: readonly string[]) => ({
      routes: new Map<string, PathRedactor | null>(),
      mounts: new Map<string, PathRedactor | null>(),
    })),
  );
  readonly #requestHeaders = derived(lowerCase);
  readonly #responseHeaders = derived(lowerCase);

  constructor(options: HttpOptions) {
    this.#options = options;
    const methods = process.env.OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS?.trim() || STANDARD_METHODS;
    this.#knownMethods = new Set(methods.split(',').map((method) => method.trim()));
  }

  method(raw: string): string {
    return this.#knownMethods.has(raw) ? raw : '_OTHER';
  }

  ignoresPath(path: string): boolean {
    return this.#paths(this.#options['ignore-paths'])(path);
  }

  ignoresHost(host: string, port: number): boolean {
    const hosts = this.#options['ignore-hosts'];
    if (hosts.length === 0) return false;
    const matches = this.#hosts(hosts);
    const name = host.toLowerCase();
    const inUrl = name.includes(':') ? `[${name}]` : name;
    return matches(name) || matches(inUrl) || matches(`${inUrl}:${port}`);
  }

  /** Takes a path, a query or a whole URL. */
  redact(part: string): string {
    const text = redactCredentialsWithin(part);
    if (!text.includes('=') && !text.includes('%3')) return text;
    const isSecret = this.#secrets(this.#options['redact-query-keys']);
    const isSecretToo = this.#moreSecrets(this.#options['also-redact-query-keys']);
    return redactQuery(text, (key) => isSecret(key) || isSecretToo(key));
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
    return this.#secretPaths(this.#options['redact-paths']);
  }

  /** Null unless the template has a parameter with a secret's name. */
  redactorOf(template: string, isMount: boolean): PathRedactor | null {
    const keys = this.#options['redact-query-keys'];
    const moreKeys = this.#options['also-redact-query-keys'];
    const known = this.#redactors(keys)(moreKeys)[isMount ? 'mounts' : 'routes'];
    let redactor = known.get(template);
    if (redactor === undefined) {
      const isSecret = (name: string) =>
        this.#secretParameters(keys)(name) || this.#moreSecrets(moreKeys)(name);
      redactor = templateRedactor(template, isMount, isSecret) ?? null;
      if (known.size >= MAX_KNOWN_TEMPLATES) known.clear();
      known.set(template, redactor);
    }
    return redactor;
  }

  #redactQuotedPaths(text: string): string {
    const redactor = this.pathRedactor;
    return redactor ? redactPathsWithin(text, redactor) : text;
  }

  captureRequestHeaders(into: Attributes, read: HeaderReader): void {
    capture(
      into,
      'http.request.header.',
      this.#requestHeaders(this.#options['capture-request-headers']),
      read,
    );
  }

  captureResponseHeaders(span: Span, read: HeaderReader): void {
    const names = this.#options['capture-response-headers'];
    if (names.length === 0) return;
    const captured: Attributes = {};
    capture(captured, 'http.response.header.', this.#responseHeaders(names), read);
    span.setAttributes(captured);
  }
}

function capture(into: Attributes, prefix: string, names: readonly string[], read: HeaderReader): void {
  for (const name of names) {
    const value = read(name);
    if (value != null) into[prefix + name] = [value].flat().map(String);
  }
}

export function spanName(method: string, route?: string): string {
  const verb = method === '_OTHER' ? 'HTTP' : method;
  return route === undefined ? verb : `${verb} ${route}`;
}

/** Node says `2.0` where the conventions say `2`. */
export function protocolVersion(version: string | undefined): string | undefined {
  return version === '2.0' ? '2' : version;
}
