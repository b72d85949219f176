import type { Logger, Meter, Tracer } from '@opentelemetry/api';
import { type Diag, describeValue } from '../base/diag.js';
import type { OptionSpecs, Options } from '../base/options.js';
import type { ErrorRules, ErrorSelectors } from '../redaction/rules.js';
import type { Rule } from './rules.js';
import type { Guard, HookOptions, Wrap, Wrapper } from './wrapping/wrap.js';

/** A library, or one file of it, that a probe attaches to. */
export interface Target {
  /** The `name` in its package.json, a built-in module such as `node:http`, or `aws-lambda:handler`. */
  readonly package: string;
  /** A semver range. For a built-in module it is a range of Node versions. */
  readonly versions?: string;
  /** A path inside the package, extension included. Without it, the package's entry point. */
  readonly file?: string;
}

export type ProbeGroup = 'http' | 'grpc' | 'databases' | 'messaging' | 'aws' | 'models' | 'logs';

export interface Manifest<Specs extends OptionSpecs = OptionSpecs> {
  /** Lower-case words joined by dashes. It is the probe's key in the configuration. */
  readonly id: string;
  readonly description?: string;
  /** The choice in `probewright setup` that a built-in probe falls under. Without one, setup leaves it on. */
  readonly group?: ProbeGroup;
  /** Whether `enabled` is false by default. */
  readonly optIn?: boolean;
  /** A probe without targets loads at start. */
  readonly targets?: readonly Target[];
  readonly options?: Specs;
  /** Probes that load before this one and share their state with it: ids, or their factories. */
  readonly requires?: Requirements;
}

type Requirements = readonly (string | AnyProbeFactory)[];
type UnknownStates = Readonly<Record<string, unknown>>;

/** The states of the built-in probes that other probes may rely on, by id. Each convention adds its own. */
// biome-ignore lint/suspicious/noEmptyInterface: it is filled by declaration merging
export interface BuiltInStates {}

/**
 * Carries the type of a probe's state on its factory. No such property exists at run time. It is optional and named after
 * the probe, so that the factories of two probes can still be assigned to each other.
 */
type WithState<Id extends string, State> = string extends Id
  ? unknown
  : { readonly [Key in `state of ${Id}`]?: { readonly state: State } };

type IdInKey<Key> = Key extends `state of ${infer Id}` ? Id : never;

/** `never` if the id is not a literal type. */
type IdOf<Requirement> = Requirement extends string
  ? string extends Requirement
    ? never
    : Requirement
  : IdInKey<keyof Requirement>;

type StateOf<Requirement> = Requirement extends keyof BuiltInStates
  ? BuiltInStates[Requirement]
  : Required<Requirement> extends Record<`state of ${IdOf<Requirement>}`, { readonly state: infer State }>
    ? State
    : unknown;

/** The type of `required`, for a probe with this `requires`. */
type StatesOf<Requires extends Requirements> = {
  readonly [Requirement in Requires[number] as IdOf<Requirement>]: StateOf<Requirement>;
} & UnknownStates;

/** TypeScript has `NoInfer` only from 5.4, and users may have 5.0. */
type NotInferred<Type> = [Type][Type extends unknown ? 0 : never];

/** Ways to hook a library. Each hook rests while the probe is disabled, and is undone on close. */
export interface Tools {
  /** Replaces the function `target[name]`. */
  readonly wrap: Wrap;
  /** Listens on a `node:diagnostics_channel`. */
  readonly subscribe: <Message>(
    channel: string,
    listener: (message: Message) => void,
    options?: HookOptions,
  ) => void;
  /** Makes a function safe to hand to a library as a callback. */
  readonly guard: Guard;
}

export interface ProbeContext<Specs extends OptionSpecs = OptionSpecs, Required = UnknownStates>
  extends Tools {
  readonly tracer: Tracer;
  readonly meter: Meter;
  readonly logger: Logger;
  readonly diag: Diag;
  /** Always current: this one object changes in place. */
  readonly options: Options<Specs>;
  /** Aborts on close. */
  readonly signal: AbortSignal;
  /** The states of the probes named under `requires`, by id. */
  readonly required: Required;
}

export interface LoadedContext<State, Specs extends OptionSpecs = OptionSpecs, Required = UnknownStates>
  extends ProbeContext<Specs, Required> {
  /** What `load` returned. */
  readonly state: State;
}

/** One loaded copy of a target. */
export interface Attachment extends Tools {
  /** `module.exports`, or the exports of an ES module. */
  // biome-ignore lint/suspicious/noExplicitAny: only the probe knows its library's shape
  readonly exports: any;
  readonly package: string;
  readonly version: string;
  /** The target's `file`, if it names one. */
  readonly file: string | undefined;
  /** Replaces the module's own function: `module.exports`, or the default export. */
  readonly wrapDefault: (wrapper: Wrapper) => void;
  /** Sets `module.exports`, for exports that cannot be changed in place. Nothing undoes it. */
  readonly replaceExports: (exports: unknown) => void;
}

export interface ProbeDefinition<
  State = unknown,
  Specs extends OptionSpecs = OptionSpecs,
  Id extends string = string,
  Requires extends Requirements = Requirements,
> extends Manifest<Specs> {
  readonly id: Id;
  readonly requires?: Requires;
  /** @internal The short name of the OpenTelemetry instrumentation that this probe runs. */
  readonly standsFor?: string;
  /** Which errors are the library's, and what may be exported of their messages. */
  readonly errors?: ErrorRules<NotInferred<Specs>>;
  /** Rules by name, for code that no export exposes. They apply while the probe is enabled. */
  readonly rules?: Readonly<Record<string, Rule<LoadedContext<State, Specs, StatesOf<Requires>>>>>;
  /** Runs once, when the first target appears. What it returns is `state`. */
  load?(context: ProbeContext<Specs, StatesOf<Requires>>): State;
  /** Runs once for each loaded copy of a target. */
  attach?(attachment: Attachment, context: LoadedContext<State, Specs, StatesOf<Requires>>): void;
  /** Runs after the options of a loaded probe have changed, `enabled` among them. */
  configure?(context: LoadedContext<State, Specs, StatesOf<Requires>>): void;
  /** Runs once if the probe loaded, after every hook has been undone. */
  close?(context: LoadedContext<State, Specs, StatesOf<Requires>>): void | Promise<void>;
}

/** A probe with its options, ready for `new Instrumentation([...])`. */
export interface Probe {
  readonly id: string;
  /** @internal */
  readonly definition: ProbeDefinition;
  /** @internal */
  readonly settings: unknown;
}

export interface ProbeFactory<Specs extends OptionSpecs = OptionSpecs> extends Manifest<Specs> {
  (options?: Partial<Options<Specs>>): Probe;
  readonly targets: readonly Target[];
  readonly options: Specs;
  readonly requires: Requirements;
}

export type AnyProbeFactory = (() => Probe) & { readonly id: string };

export function defineProbe<
  State = undefined,
  const Specs extends OptionSpecs = Record<never, never>,
  const Id extends string = string,
  const Requires extends Requirements = Requirements,
>(definition: ProbeDefinition<State, Specs, Id, Requires>): ProbeFactory<Specs> & WithState<Id, State> {
  const mistake = findMistake(definition) ?? findMistakeInErrors(definition.id, definition.errors);
  if (mistake) throw new TypeError(`defineProbe: ${mistake}`);
  const { id, description, group, optIn, targets = [], options = {} as Specs, requires = [] } = definition;
  const factory = (settings: unknown = {}): Probe => ({
    id,
    definition: definition as unknown as ProbeDefinition,
    settings,
  });
  return Object.assign(
    factory,
    { id, targets, options, requires },
    description ? { description } : {},
    group ? { group } : {},
    optIn ? { optIn } : {},
  ) as ProbeFactory<Specs> & WithState<Id, State>;
}

/** Goes by shape, so that a probe made with another copy of the kit counts. */
export function isProbe(value: unknown): value is Probe {
  return typeof (value as Probe | undefined)?.definition?.id === 'string';
}

export function isProbeFactory(value: unknown): value is AnyProbeFactory {
  return typeof value === 'function' && 'id' in value && 'targets' in value;
}

const KEBAB_CASE = /^[a-z][a-z0-9]*(-[a-z0-9]+)*$/;
const OPTION_TYPES = ['boolean', 'number', 'string', 'string[]'];

function findMistake(manifest: Manifest | undefined): string | undefined {
  const { id, targets = [], options = {}, requires = [] } = manifest ?? ({} as Manifest);
  if (typeof id !== 'string' || !KEBAB_CASE.test(id)) {
    return `"id" must be lower-case words joined by dashes, not ${describeValue(id)}`;
  }
  if (!Array.isArray(targets) || targets.some((target) => typeof target?.package !== 'string')) {
    return `"targets" of probe "${id}" must be a list of { package, versions?, file? }`;
  }
  if (
    !Array.isArray(requires) ||
    requires.some((other) => typeof other !== 'string' && !isProbeFactory(other))
  ) {
    return `"requires" of probe "${id}" must be a list of probe ids or factories`;
  }
  for (const [name, spec] of Object.entries(options)) {
    if (name === 'enabled' || name === 'versions')
      return `probe "${id}" declares "${name}", which every probe has`;
    if (!OPTION_TYPES.includes(spec?.type)) {
      return `option "${name}" of probe "${id}" needs a "type", one of ${OPTION_TYPES.join(', ')}`;
    }
  }
  return undefined;
}

function findMistakeInErrors(id: string, errors: ErrorSelectors | undefined): string | undefined {
  if (errors === undefined) return undefined;
  const { packages = [], classes = [], fields = [], prefixes = [], safeMessage } = Object(errors);
  const isNames = (list: unknown) => Array.isArray(list) && list.every((name) => typeof name === 'string');
  if (typeof safeMessage !== 'function') return `"errors" of probe "${id}" needs a function "safeMessage"`;
  if (!isNames(packages) || !isNames(classes)) {
    return `"errors.packages" and "errors.classes" of probe "${id}" must be lists of names`;
  }
  if (!isNames(prefixes) || prefixes.includes('')) {
    return `"errors.prefixes" of probe "${id}" must be a list of texts that are not empty`;
  }
  // An empty set of fields would select every error.
  const isFieldSet = (set: unknown) =>
    typeof set === 'object' && set !== null && isNames(Object.values(set)) && Object.keys(set).length > 0;
  if (!Array.isArray(fields) || !fields.every(isFieldSet)) {
    return `"errors.fields" of probe "${id}" must be a list of lists of names, such as [['code', 'severity']], or of objects of patterns`;
  }
  return undefined;
}
