// Secrets in the path of a URL, found by a route's template or by the user's patterns.
import { escape as escapeUrl, unescape as unescapeUrl } from 'node:querystring';
import { replaceWild } from '../../../base/wildcards.js';

const REDACTED = 'REDACTED';

/** Returns a path with `REDACTED` in place of its secrets, which it adds to `found`. */
export type PathRedactor = (path: string, found?: string[]) => string;

interface Segment {
  /** In lower case. Undefined for a segment with a parameter. */
  readonly fixed: string | undefined;
  readonly isSecret: boolean;
  /** Whether it may stand for more or fewer segments than one. */
  readonly stretches: boolean;
}

// `:name`, `*name`, `{name}`, `[name]`, `[...name]`, and a regular expression's `(?<name>`.
const PARAMETER = /(?:[:*{[<]|\.{3})"?((\w+)[\w-]*)/g;
const VARIES = /[:*{[(]/;
const STRETCHES = /\*|\.{3}|\{:|\?(?!<)|\+$/;
const NAMELESS_WILDCARD = /^(?:\*|\(\.\*\))$/;
const ANY_REST: Segment = { fixed: undefined, isSecret: false, stretches: true };

/** Undefined for a template without a secret parameter. That of a mount stands only for the start of a path. */
export function templateRedactor(
  template: string,
  isMount: boolean,
  isSecretName: (name: string) => boolean,
): PathRedactor | undefined {
  const segments = parse(template, isSecretName);
  if (!segments.some(({ isSecret }) => isSecret)) return undefined;
  if (isMount) segments.push(ANY_REST);
  const fixed = new Set(segments.map((segment) => segment.fixed));

  return (path, found) => {
    const parts = path.split('/').filter(Boolean);
    const isAligned = linesUp(segments, parts);
    let at = 0;
    return path.replace(/[^/]+/g, (part) => {
      const segment = segments[Math.min(at++, segments.length - 1)] as Segment;
      // After a rewrite or among optional parts, the secret could be anything that the template does not spell out.
      if (isAligned ? !segment.isSecret : fixed.has(part.toLowerCase())) return part;
      found?.push(part);
      return REDACTED;
    });
  };
}

function parse(template: string, isSecretName: (name: string) => boolean): Segment[] {
  const texts = template
    .replaceAll('{/', '/{')
    .replace(/[\\^$]/g, '')
    .split('/')
    .filter(Boolean);
  return texts.map((text, at) => {
    // Frameworks differ on whether a hyphen ends a name. A wildcard goes by what precedes it, as in `/token/*`.
    const names = NAMELESS_WILDCARD.test(text)
      ? [texts[at - 1] ?? ''].filter((before) => !VARIES.test(before))
      : [...text.matchAll(PARAMETER)].flatMap((match) => match.slice(1));
    return {
      fixed: VARIES.test(text) ? undefined : text.toLowerCase(),
      isSecret: names.some(isSecretName),
      stretches: STRETCHES.test(text),
    };
  });
}

/** Whether each part of a path belongs to the segment in its place, and any further ones to the last. */
function linesUp(segments: readonly Segment[], parts: readonly string[]): boolean {
  const stretchesAt = segments.findIndex(({ stretches }) => stretches);
  const hasRoom =
    stretchesAt === -1
      ? parts.length === segments.length
      : stretchesAt === segments.length - 1 && parts.length >= stretchesAt;
  return (
    hasRoom && segments.every(({ fixed }, at) => fixed === undefined || fixed === parts[at]?.toLowerCase())
  );
}

/** Undefined without patterns. What it returns still fits the pattern that the path did. */
export function patternRedactor(patterns: readonly string[]): PathRedactor | undefined {
  if (patterns.length === 0) return undefined;
  return (path, found) =>
    patterns.reduce(
      (text, pattern) =>
        replaceWild(pattern, text, (part) => {
          found?.push(part);
          return REDACTED;
        }),
      path,
    );
}

// A stack frame, whose path is a file's; or a path, alone or in a URL, without the punctuation after it.
const PLAIN_PATH = /^ {4}at .*|(:\/\/[^\s/?#]*|(?<![\w/]))(\/(?:[^\s?#&"'`<>)]*[^\s?#&"'`<>).,:;])?)/gm;
const VALUE = /(?<==)[^\s=&#"]+/g;

/** Redacts the paths that a message quotes or a query holds, as in a return URL, percent-encoded or not. */
export function redactPathsWithin(text: string, redact: PathRedactor): string {
  const inPlain = (plain: string) =>
    plain.replace(PLAIN_PATH, (all, origin, path) => (path ? origin + redact(path) : all));
  return inPlain(text).replace(VALUE, (value) => {
    if (!/%2F/i.test(value)) return value;
    const plain = unescapeUrl(value);
    const clean = inPlain(plain);
    return clean === plain ? value : escapeUrl(clean);
  });
}

/** A shorter secret could be part of any text by chance, and counts only as a segment of a path. */
const DISTINCT_LENGTH = 8;
const SEGMENT = /^ {4}at .*|(?<=\/)[^\s/?#&"'`<>)]*[^\s/?#&"'`<>).,:;]/gm;

/** Redacts what was found in a request's path wherever a text repeats it, as it was sent or decoded. */
export function redactSecrets(text: string, found: readonly string[]): string {
  if (found.length === 0) return text;
  const secrets = new Set(found.flatMap((each) => [each, unescapeUrl(each), ...each.split('/')]));
  let clean = text;
  for (const secret of secrets)
    if (secret.length >= DISTINCT_LENGTH) clean = clean.replaceAll(secret, REDACTED);
  return clean.replace(SEGMENT, (segment) => (secrets.has(segment) ? REDACTED : segment));
}
