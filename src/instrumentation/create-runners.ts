import { describeValue, warn } from '../base/diag.js';
import { optionsOf } from '../config/schema.js';
import { namesOf } from '../config/upstream-switches.js';
import { readValues } from '../config/values.js';
import {
  type AnyProbeFactory,
  isProbe,
  isProbeFactory,
  type Probe,
  type ProbeDefinition,
} from '../probe/define.js';
import type * as Bridge from './bridge/probe.js';
import { isOpenTelemetryInstrumentation, type OpenTelemetryInstrumentation } from './bridge/shape.js';
import type { Providers } from './providers.js';
import { ProbeRunner } from './runner.js';

type ProbeInput = Probe | AnyProbeFactory | OpenTelemetryInstrumentation;

/**
 * Creates a `ProbeRunner`, which manages one probe's lifecycle, for each of `probes` and for any further
 * probes that they list under `requires`. If `requires` names a probe by its id, the probe is looked up in
 * `fallbacks`, the list of built-in probes.
 *
 * @returns The `existing` runners, then the runners for `probes` in order, then the runners for probes that
 * were added only because another probe requires them.
 */
export function createRunners(
  probes: Iterable<ProbeInput>,
  fallbacks: readonly AnyProbeFactory[],
  providers: Providers,
  existing: readonly ProbeRunner[] = [],
): ProbeRunner[] {
  const runners = new Map(existing.map((runner) => [runner.id, runner]));

  function add(input: ProbeInput): void {
    const probe = toProbe(input, providers);
    if (!isProbe(probe)) {
      warn(
        `new Instrumentation(): ${describeValue(input)} is skipped, as it is neither made with defineProbe nor an OpenTelemetry instrumentation`,
      );
      return;
    }
    if (runners.has(probe.id)) {
      warn(`new Instrumentation(): probe "${probe.id}" is given twice; the second is skipped`);
      return;
    }
    const report = (_: unknown, message: string) => warn(`${probe.id}(): ${message}`);
    const options = readValues(probe.settings, optionsOf(probe.definition), ['probes', probe.id], report);
    runners.set(probe.id, new ProbeRunner(probe.definition, options, providers));
  }

  for (const probe of probes) add(probe);
  // A Map's iterator also visits the entries that are added during the loop, so indirect requirements are
  // added too.
  for (const { definition } of runners.values()) {
    for (const required of definition.requires ?? []) {
      const factory = typeof required === 'string' ? fallbacks.find(({ id }) => id === required) : required;
      if (factory && !runners.has(factory.id)) add(factory);
    }
  }

  const all = [...runners.values()];
  for (const runner of all.slice(existing.length)) linkRequired(runner, runners);
  const instrumentations = all.filter(({ definition }) => definition.standsFor !== undefined);
  const builtIns = all.filter(({ id }) => fallbacks.some((builtIn) => builtIn.id === id));
  for (const runner of builtIns) {
    runner.replacements = instrumentations.filter((other) =>
      coverSameLibrary(runner.definition, other.definition),
    );
  }
  return all;
}

function toProbe(input: ProbeInput, providers: Providers): unknown {
  if (isProbeFactory(input)) return input();
  return isOpenTelemetryInstrumentation(input) ? adaptInstrumentation(input, providers) : input;
}

/** Fills in `runner.requires`. A missing or circular requirement fails the probe. */
function linkRequired(runner: ProbeRunner, runners: ReadonlyMap<string, ProbeRunner>): void {
  for (const required of runner.definition.requires ?? []) {
    const id = typeof required === 'string' ? required : required.id;
    const other = runners.get(id);
    if (!other) runner.fail(`it requires probe "${id}", which is not among the probes`);
    else if (dependsOn(other, runner)) runner.fail(`it and probe "${id}" require each other`);
    else runner.requires.push(other);
  }
}

/** Adapts an OpenTelemetry instrumentation to a probe. The adapter's code loads on first use. */
export function adaptInstrumentation(
  instrumentation: OpenTelemetryInstrumentation,
  providers: Providers,
): Probe {
  return (require('#dist/bridge') as typeof Bridge).createAdapterProbe(instrumentation, providers);
}

/**
 * Whether a built-in probe and `other`, an adapted OpenTelemetry instrumentation, trace the same library.
 * Normally they do if their `targets` have a package in common. But an instrumentation that only uses
 * diagnostics channels has no `targets`. It matches if its library's name (`standsFor`, such as `undici`) is
 * the built-in probe's id or an alias of that id.
 */
export function coverSameLibrary(builtIn: ProbeDefinition, other: ProbeDefinition): boolean {
  const sharesTarget = builtIn.targets?.some((own) =>
    other.targets?.some((target) => target.package === own.package),
  );
  return sharesTarget || (!other.targets?.length && namesOf(builtIn).includes(other.standsFor as string));
}

/** Whether `runner` is `other`, or requires it directly or indirectly. */
function dependsOn(runner: ProbeRunner, other: ProbeRunner): boolean {
  return runner === other || runner.requires.some((required) => dependsOn(required, other));
}

/** Sorts runners for closing: each comes before the runners that it requires. */
export function dependentsFirst(runners: readonly ProbeRunner[]): ProbeRunner[] {
  const order = new Set<ProbeRunner>();
  const visit = (runner: ProbeRunner) => {
    runner.requires.forEach(visit);
    order.add(runner);
  };
  runners.forEach(visit);
  return [...order].reverse();
}
