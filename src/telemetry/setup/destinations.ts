// Builds the destination of each signal (its OTLP endpoint, protocol, headers and TLS files) from the
// OTEL_EXPORTER_OTLP_* variables. Everything is read at start-up, including certificate files, because the
// app may later change its working directory, user or environment.
import { readFileSync } from 'node:fs';
import { describeError } from '../../base/diag.js';
import { VERSION } from '../../base/version.js';
import type { Destination, Protocol, Signal } from '../delivery/protocol.js';
import { hasEndpoint, readEnv } from './environment.js';
import type { VariableReader } from './variables.js';

const PREFIX = 'OTEL_EXPORTER_OTLP';
const PROTOCOLS = ['http/protobuf', 'http/json', 'grpc'] as const;
/** The specification's default timeout for one export. */
export const DEFAULT_TIMEOUT_MS = 10_000;

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const INVALID_HEADER_CHARACTER = /[^\t\x20-\x7e\x80-\xff]/;
const HTTP_SCHEME = /^https?:\/\//i;
/** A gRPC target: an optional `dns:`, `dns:///`, `ipv4:` or `ipv6:`, then a host, and an optional port. */
const GRPC_TARGET = /^(?:dns:(?:\/\/\/)?|ipv[46]:)?(\[[^\]]+\]|[^:/@]+)(?::(\d+))?$/i;

/** The path of a signal's OTLP/HTTP endpoint, relative to the collector's base URL. */
export const getSignalPath = (signal: Signal): string =>
  signal === 'profiles' ? 'v1development/profiles' : `v1/${signal}`;

export const defaultUrl = (signal: Signal, protocol: Protocol): string =>
  protocol === 'grpc' ? 'http://localhost:4317' : `http://localhost:4318/${getSignalPath(signal)}`;

/**
 * Adds the default `user-agent`, and lower-cases the names so that a later header overrides an earlier one.
 */
export function buildHeaders(headers: readonly (readonly [string, string])[]): Record<string, string> {
  const userAgent = ['user-agent', `OTel-OTLP-Exporter-JavaScript Probewright/${VERSION}`] as const;
  return Object.fromEntries([userAgent, ...headers].map(([name, value]) => [name.toLowerCase(), value]));
}

/** Returns what is wrong with a header, as the end of a sentence, or `undefined` if the header is valid. */
export function validateHeader(name: string, value: string): string | undefined {
  if (!HEADER_NAME.test(name)) return 'has no valid header name before its first =; write it as name=value';
  return INVALID_HEADER_CHARACTER.test(value) ? 'has a character that no header may hold' : undefined;
}

/** Returns `endpoint` if it is a valid `http` or `https` URL. */
export function toHttpUrl(endpoint: string): string | undefined {
  return HTTP_SCHEME.test(endpoint) && URL.canParse(endpoint) ? endpoint : undefined;
}

/**
 * Converts a gRPC endpoint to a URL, or returns `undefined` if the endpoint is invalid. An `http:`, `https:`
 * or `unix:` URL is returned unchanged. A target such as `host:port` or `dns:///host:port` becomes an `https`
 * URL, or an `http` URL if `isInsecure` is set.
 */
export function toGrpcUrl(endpoint: string, isInsecure: boolean): string | undefined {
  if (/^unix:/i.test(endpoint)) return URL.canParse(endpoint) ? endpoint : undefined;
  if (HTTP_SCHEME.test(endpoint)) return toHttpUrl(endpoint);
  const [, host, port = 443] = GRPC_TARGET.exec(endpoint) ?? [];
  return host && toHttpUrl(`${isInsecure ? 'http' : 'https'}://${host}:${port}`);
}

export function destinationFromVariables(signal: Signal, variables: VariableReader): Destination {
  const protocol =
    readOption(signal, 'PROTOCOL', (name) => variables.choice(name, PROTOCOLS)) ?? 'http/protobuf';
  const url = readConfiguredUrl(signal, protocol, variables);
  const headers = readHeaders(signal, variables);
  const tls = readTlsFiles(signal, variables);
  return {
    signal,
    protocol,
    url: url ?? defaultUrl(signal, protocol),
    isDefault: url === undefined && !hasEndpoint(),
    headers: buildHeaders(headers),
    isGzipped:
      readOption(signal, 'COMPRESSION', (name) => variables.choice(name, ['gzip', 'none'])) === 'gzip',
    timeoutMs: readOption(signal, 'TIMEOUT', (name) => variables.timeout(name)) ?? DEFAULT_TIMEOUT_MS,
    tls,
  };
}

/** Returns the URL that the endpoint variables give a signal, or `undefined` if they are unset or invalid. */
export function readConfiguredUrl(
  signal: Signal,
  protocol: Protocol,
  variables: VariableReader,
): string | undefined {
  return readOption(signal, 'ENDPOINT', (name) => readEndpoint(name, signal, protocol, variables));
}

/** Each exporter option has a variable for the signal, and a general one for all signals. */
function getVariableNames(signal: Signal, option: string): { specific: string; general: string } {
  return { specific: `${PREFIX}_${signal.toUpperCase()}_${option}`, general: `${PREFIX}_${option}` };
}

/** Reads an option from the signal's variable. If that is unset or invalid, reads the general variable. */
function readOption<Value>(
  signal: Signal,
  option: string,
  read: (name: string) => Value | undefined,
): Value | undefined {
  const { specific, general } = getVariableNames(signal, option);
  return read(specific) ?? read(general);
}

function readEndpoint(
  name: string,
  signal: Signal,
  protocol: Protocol,
  variables: VariableReader,
): string | undefined {
  const endpoint = readEnv(name);
  if (endpoint === undefined) return undefined;
  const isGrpc = protocol === 'grpc';
  const url = isGrpc
    ? toGrpcUrl(endpoint, readOption(signal, 'INSECURE', (variable) => variables.isTrue(variable)) ?? false)
    : toHttpUrl(endpoint);
  if (!url) {
    variables.report(
      `${name} is ignored, as it is no URL; write it like http://collector:${isGrpc ? 4317 : 4318}`,
    );
    return undefined;
  }
  // Over HTTP, the general endpoint is a base URL. A signal's own endpoint is used as it is.
  return !isGrpc && name === `${PREFIX}_ENDPOINT` ? appendPath(url, getSignalPath(signal)) : url;
}

/** Returns the general headers followed by the signal's, which override them. */
function readHeaders(signal: Signal, variables: VariableReader): [string, string][] {
  const { specific, general } = getVariableNames(signal, 'HEADERS');
  return [general, specific].flatMap((name) =>
    variables.pairs(
      name,
      (problem) => variables.report(`${name}: ${problem}; it is skipped`),
      validateHeader,
    ),
  );
}

function readTlsFiles(signal: Signal, variables: VariableReader): Destination['tls'] {
  const readFile = (option: string) => readOption(signal, option, (name) => readFileNamedBy(name, variables));
  const ca = readFile('CERTIFICATE');
  const cert = readFile('CLIENT_CERTIFICATE');
  const key = readFile('CLIENT_KEY');
  if (Boolean(cert) !== Boolean(key)) {
    variables.report(
      `${PREFIX}_CLIENT_CERTIFICATE and ${PREFIX}_CLIENT_KEY work only together, so neither is used`,
    );
  }
  return { ...(ca && { ca }), ...(cert && key && { cert, key }) };
}

function readFileNamedBy(variable: string, variables: VariableReader): string | undefined {
  const path = readEnv(variable);
  try {
    return path && readFileSync(path, 'latin1');
  } catch (error) {
    // Print only the code. The error's message quotes the path, and the user may have put the private key
    // itself in the variable.
    const cause = (error as NodeJS.ErrnoException).code ?? describeError(error);
    variables.report(
      `${variable} is ignored, as the file that it names cannot be read (${cause}) from ${process.cwd()}`,
    );
    return undefined;
  }
}

function appendPath(base: string, path: string): string {
  const url = new URL(base);
  url.pathname = `${url.pathname.replace(/\/$/, '')}/${path}`;
  return url.href;
}
