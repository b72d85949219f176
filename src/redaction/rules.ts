// Error rules tell redaction which errors belong to a library, and which part of their messages is free of
// user data. Each probe declares the rules for its library. A probe's "targets" are the packages that it
// instruments.
import type { OptionSpecs, Options } from '../base/options.js';

/**
 * An `Error`, or another thrown object with a `message`, including any properties that a library has added.
 */
// biome-ignore lint/suspicious/noExplicitAny: only the probe knows its library's errors
export type LibraryError = Error & Record<string, any>;

type FieldSet = readonly string[] | Readonly<Record<string, string>>;

/**
 * Selects the errors that belong to a probe's library. An error is selected if any one selector matches.
 * Selectors are plain data, so they can be checked without loading the probe's code.
 */
export interface ErrorSelectors {
  /**
   * Packages that create the library's errors, in addition to the packages in the probe's `targets`. An error
   * is selected if its stack trace shows that one of these packages created it. A name may contain one `*`
   * wildcard.
   */
  readonly packages?: readonly string[];
  /**
   * Matched against the error's `name`, class name and base class names. Each may contain one `*` wildcard.
   */
  readonly classes?: readonly string[];
  /**
   * Sets of property names. An error is selected if it has every property of one set. Unlike class names,
   * property names survive minification. A set is either a list of names, such as `['code', 'severity']`, or
   * an object that maps each name to a pattern for its string value, such as `{ code: 'ER_*' }`.
   */
  readonly fields?: readonly FieldSet[];
  /**
   * Message prefixes, for a library whose errors have no distinctive class or properties. They apply only
   * when the stack trace does not identify the package that created the error, as in a bundle.
   */
  readonly prefixes?: readonly string[];
}

/**
 * Declares which errors belong to a library and how their messages are redacted. Pass it as `errors` to
 * `defineProbe`. The rules apply wherever such an error is recorded, even if the failed call was not traced
 * or the probe is disabled.
 *
 * @example
 * const redact = messageForms('Connection {closed|refused}');
 * const errors: ErrorRules = { classes: ['AcmeError'], safeMessage: (error) => redact(error.message) };
 */
export interface ErrorRules<Specs extends OptionSpecs = OptionSpecs> extends ErrorSelectors {
  /**
   * Returns the text to export in place of the error's message. The text must contain no user data; see
   * `messageForms`. Return `undefined` if you do not recognize the message. The message is then exported as
   * `?`, unless it is one of Node's own well-known messages.
   */
  safeMessage(error: LibraryError): string | undefined;
  /**
   * Returns `true` to export a selected error's message without calling `safeMessage`, for example because
   * one of the probe's `options` allows it or because the app wrote the message.
   */
  keepsMessage?(error: LibraryError, options: Options<Specs>): boolean;
}

/** The error rules of one probe, together with the facts about the probe that are needed to apply them. */
export interface RegisteredLibrary {
  readonly rules: ErrorRules;
  /** The packages of the probe's targets, plus `rules.packages`. */
  readonly packages: readonly string[];
  readonly options: Options;
  /** Whether the app has loaded one of the probe's targets. */
  isInUse(): boolean;
}

/** Whether `name` is one of the packages that create the library's errors. */
export function hasPackage({ packages }: RegisteredLibrary, name: string | undefined): boolean {
  return name !== undefined && packages.some((pattern) => matches(pattern, name));
}

/** Whether the error matches the library's `classes` or `fields` selector. */
export function hasShape(
  { rules }: RegisteredLibrary,
  error: LibraryError,
  classNames: readonly string[],
): boolean {
  const { classes = [], fields = [] } = rules;
  return (
    classes.some((pattern) => classNames.some((name) => matches(pattern, name))) ||
    fields.some((set) => hasFields(error, set))
  );
}

function hasFields(error: LibraryError, set: FieldSet): boolean {
  if (Array.isArray(set)) return set.every((name) => name in error);
  return Object.entries(set).every(
    ([name, pattern]) => typeof error[name] === 'string' && matches(pattern, error[name]),
  );
}

/** Whether the error's message begins with one of the library's prefixes. */
export function hasPrefix({ rules }: RegisteredLibrary, { message }: LibraryError): boolean {
  return rules.prefixes?.some((prefix) => message.startsWith(prefix)) ?? false;
}

/** Limits the walk up an error's prototype chain, because a `Proxy` can make that chain endless. */
const MAX_BASE_CLASSES = 16;

/** Returns the error's `name` and the names of its class and base classes. */
export function listClassNames(error: LibraryError): string[] {
  const names: unknown[] = [error.name];
  let prototype = Object.getPrototypeOf(error);
  for (let depth = 0; prototype && depth < MAX_BASE_CLASSES; depth++) {
    names.push(prototype.constructor?.name);
    prototype = Object.getPrototypeOf(prototype);
  }
  return names.filter((name) => typeof name === 'string');
}

/** Matches a name against a pattern in which the first `*` stands for any text. */
function matches(pattern: string, name: string): boolean {
  const star = pattern.indexOf('*');
  if (star === -1) return pattern === name;
  return name.startsWith(pattern.slice(0, star)) && name.slice(star).endsWith(pattern.slice(star + 1));
}
