// Redacts secrets in URL paths. A secret is identified either by a route parameter's name, as in
// `/reset/:token`, or by a wildcard in one of the user's `redact-paths` patterns.
import { escape as escapeUrl, unescape as unescapeUrl } from 'node:querystring';
import { replaceWildcards } from '../../../base/wildcards.js';

const REDACTED = 'REDACTED';

/** Returns `path` with each secret replaced by `REDACTED`, and appends the secrets to `found`. */
export type PathRedactor = (path: string, found?: string[]) => string;

/** One segment of a route template. */
interface Segment {
  /** The segment's text in lower case, or `undefined` if the segment has a parameter. */
  readonly literal: string | undefined;
  readonly isSecret: boolean;
  /** Whether the segment is optional or a wildcard, so that it need not match exactly one path segment. */
  readonly isVariadic: boolean;
}

/**
 * Matches `:name`, `*name`, `{name}`, `[name]`, `[...name]` and a regular expression's `(?<name>`. Frameworks
 * disagree on whether a hyphen ends the name, so `:reset-token` is captured as both `reset-token` and
 * `reset`.
 */
const PARAMETER = /(?:[:*{[<]|\.{3})"?((\w+)[\w-]*)/g;
const HAS_PARAMETER = /[:*{[(]/;
const VARIADIC = /\*|\.{3}|\{:|\?(?!<)|\+$/;
const NAMELESS_WILDCARD = /^(?:\*|\(\.\*\))$/;
const REST_OF_PATH: Segment = { literal: undefined, isSecret: false, isVariadic: true };

/**
 * Creates a redactor for the paths that match a template. Returns `undefined` if the template has no secret
 * parameter. If `isMount` is true, the template is a path prefix, as in `app.use('/api', handler)`, and
 * describes only the start of the path.
 */
export function createTemplateRedactor(
  template: string,
  isMount: boolean,
  isSecretName: (name: string) => boolean,
): PathRedactor | undefined {
  const segments = parseTemplate(template, isSecretName);
  if (!segments.some(({ isSecret }) => isSecret)) return undefined;
  if (isMount) segments.push(REST_OF_PATH);
  const literals = new Set(segments.map((segment) => segment.literal));

  return (path, found) => {
    const parts = path.split('/').filter(Boolean);
    const isAligned = alignsWithTemplate(segments, parts);
    let index = 0;
    return path.replace(/[^/]+/g, (part) => {
      const segment = segments[Math.min(index, segments.length - 1)] as Segment;
      index++;
      // After a URL rewrite, or with optional segments, the path may not align with the template. The secret
      // could then be anywhere, so every part is redacted unless it equals a literal segment of the template.
      const isSafe = isAligned ? !segment.isSecret : literals.has(part.toLowerCase());
      if (isSafe) return part;
      found?.push(part);
      return REDACTED;
    });
  };
}

function parseTemplate(template: string, isSecretName: (name: string) => boolean): Segment[] {
  const texts = template
    .replaceAll('{/', '/{')
    .replace(/[\\^$]/g, '')
    .split('/')
    .filter(Boolean);
  return texts.map((text, index) => ({
    literal: HAS_PARAMETER.test(text) ? undefined : text.toLowerCase(),
    isSecret: findParameterNames(text, texts[index - 1] ?? '').some(isSecretName),
    isVariadic: VARIADIC.test(text),
  }));
}

function findParameterNames(segment: string, previousSegment: string): string[] {
  if (NAMELESS_WILDCARD.test(segment)) {
    // A wildcard without a name is named by the literal segment before it, as in `/token/*`.
    return HAS_PARAMETER.test(previousSegment) ? [] : [previousSegment];
  }
  return [...segment.matchAll(PARAMETER)].flatMap((match) => match.slice(1));
}

/**
 * Whether each part of a path corresponds to the template segment at the same index. A variadic segment is
 * allowed only in last position, where it takes all the remaining parts.
 */
function alignsWithTemplate(segments: readonly Segment[], parts: readonly string[]): boolean {
  const variadicIndex = segments.findIndex(({ isVariadic }) => isVariadic);
  const lengthMatches =
    variadicIndex === -1
      ? parts.length === segments.length
      : variadicIndex === segments.length - 1 && parts.length >= variadicIndex;
  if (!lengthMatches) return false;
  return segments.every(
    ({ literal }, index) => literal === undefined || literal === parts[index]?.toLowerCase(),
  );
}

/**
 * Creates a redactor that replaces the text matched by each `*` of the patterns. With the pattern `/hooks/*`,
 * the path `/hooks/abc` becomes `/hooks/REDACTED`. Returns `undefined` if there are no patterns.
 */
export function createPatternRedactor(patterns: readonly string[]): PathRedactor | undefined {
  if (patterns.length === 0) return undefined;
  return (path, found) => {
    let redacted = path;
    for (const pattern of patterns) {
      redacted = replaceWildcards(pattern, redacted, (part) => {
        found?.push(part);
        return REDACTED;
      });
    }
    return redacted;
  };
}

/**
 * Matches a URL path in text, without trailing punctuation. Group 1 is the `://host` before the path, if any,
 * and group 2 is the path. The first alternative consumes a whole line of a stack trace and captures nothing,
 * so that file paths are not taken for URL paths.
 */
const PATH_IN_TEXT = /^ {4}at .*|(:\/\/[^\s/?#]*|(?<![\w/]))(\/(?:[^\s?#&"'`<>)]*[^\s?#&"'`<>).,:;])?)/gm;
const QUERY_VALUE = /(?<==)[^\s=&#"]+/g;

/**
 * Redacts the URL paths that occur in an error message or a query string. That includes a percent-encoded
 * path in a query value, as in `?next=%2Freset%2Fabc`.
 */
export function redactPathsWithin(text: string, redact: PathRedactor): string {
  const redactUnencoded = (unencoded: string) =>
    unencoded.replace(PATH_IN_TEXT, (match, origin, path) => (path ? origin + redact(path) : match));
  return redactUnencoded(text).replace(QUERY_VALUE, (value) => {
    const hasEncodedSlash = /%2F/i.test(value);
    if (!hasEncodedSlash) return value;
    const decoded = unescapeUrl(value);
    const redacted = redactUnencoded(decoded);
    return redacted === decoded ? value : escapeUrl(redacted);
  });
}

/**
 * A secret with at least this many characters is redacted wherever it occurs. A shorter secret could occur in
 * any text by chance, so it is redacted only where it is a whole path segment.
 */
const MIN_DISTINCTIVE_LENGTH = 8;
/** Matches a path segment. The first alternative consumes stack frames, so that file paths are left alone. */
const SEGMENT_IN_TEXT = /^ {4}at .*|(?<=\/)[^\s/?#&"'`<>)]*[^\s/?#&"'`<>).,:;]/gm;

/**
 * Redacts from `text` each secret in `found`, in both its original and its percent-decoded form. `found`
 * holds the secrets that a `PathRedactor` removed from the request's path.
 */
export function redactSecrets(text: string, found: readonly string[]): string {
  if (found.length === 0) return text;
  const secrets = new Set(found.flatMap((secret) => [secret, unescapeUrl(secret), ...secret.split('/')]));
  let redacted = text;
  for (const secret of secrets) {
    if (secret.length >= MIN_DISTINCTIVE_LENGTH) redacted = redacted.replaceAll(secret, REDACTED);
  }
  return redacted.replace(SEGMENT_IN_TEXT, (segment) => (secrets.has(segment) ? REDACTED : segment));
}
