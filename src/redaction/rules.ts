import type { OptionSpecs, Options } from '../base/options.js';

/** An error, or an object that is thrown like one. Libraries add fields of their own. */
// biome-ignore lint/suspicious/noExplicitAny: only the probe knows its library's errors
export type LibraryError = Error & Record<string, any>;

type FieldSet = readonly string[] | Readonly<Record<string, string>>;

/** Says which errors belong to a probe's library. This is plain data, so it can be checked without loading the probe. */
export interface ErrorSelectors {
  /** Packages that create the library's errors, besides the probe's targets. A `*` stands for any text. */
  readonly packages?: readonly string[];
  /** Values of an error's `name`, or names of its class or of a base class. A `*` stands for any text. */
  readonly classes?: readonly string[];
  /**
   * Sets of fields. An error that has all the fields of one set is the library's, also in a minified bundle. A set is a
   * list of names, or an object with a pattern for the text of each field, in which a `*` stands for any text.
   */
  readonly fields?: readonly FieldSet[];
  /**
   * Beginnings of messages, for a library whose errors have no distinctive name or fields. They select only an error whose
   * stack does not tell its origin, as in a bundle.
   */
  readonly prefixes?: readonly string[];
}

/**
 * Declares how the messages of a library's errors are redacted. The rules apply wherever such an error is recorded, whether
 * or not the call was traced, and also while the probe is disabled.
 */
export interface ErrorRules<Specs extends OptionSpecs = OptionSpecs> extends ErrorSelectors {
  /** Returns the message in a form that holds no data, or `undefined` if it has no known form. See `messageForms`. */
  safeMessage(error: LibraryError): string | undefined;
  /** Returns true if a selected error is exported as it is, because an option says so or the app wrote its message. */
  keepsMessage?(error: LibraryError, options: Options<Specs>): boolean;
}

/** The error rules of one probe, as the manager registers them. */
export interface RegisteredLibrary {
  readonly rules: ErrorRules;
  /** The packages of the probe's targets, and those that its rules name. */
  readonly packages: readonly string[];
  readonly options: Options;
  /** Whether the app has loaded one of the probe's targets. */
  isInUse(): boolean;
}

/** Whether the library creates errors in this package. */
export function hasPackage({ packages }: RegisteredLibrary, name: string | undefined): boolean {
  return name !== undefined && packages.some((pattern) => matches(pattern, name));
}

/** Whether the error has one of the library's classes, or one of its sets of fields. */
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

const MAX_BASE_CLASSES = 16;

/** The error's `name`, and the names of its class and its base classes. */
export function classNamesOf(error: LibraryError): string[] {
  const names: unknown[] = [error.name];
  let prototype = Object.getPrototypeOf(error);
  for (let depth = 0; prototype && depth < MAX_BASE_CLASSES; depth++) {
    names.push(prototype.constructor?.name);
    prototype = Object.getPrototypeOf(prototype);
  }
  return names.filter((name) => typeof name === 'string');
}

function matches(pattern: string, name: string): boolean {
  const star = pattern.indexOf('*');
  if (star === -1) return pattern === name;
  return name.startsWith(pattern.slice(0, star)) && name.slice(star).endsWith(pattern.slice(star + 1));
}
