// Times the app's functions. This module is loaded only when the app runs under
// `probewright suggest -- <command>`. It defines a tracing rule, like the rules that a user writes under
// `instrumentation` in `.otel.yml`, which creates a span for every function of the app. A span processor
// aggregates those spans and writes the result to a file.
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { threadId } from 'node:worker_threads';
import { SpanKind } from '@opentelemetry/api';
import type { ReadableSpan, SpanProcessor } from '@opentelemetry/sdk-trace';
import { describeError, warn } from '../../base/diag.js';
import { createSlot } from '../../base/slot.js';
import { type RuleConfig, readRules } from '../../config/rules.js';
import { getTelemetry } from '../../instrumentation/providers.js';
import type { Gate, RuleOwner } from '../../rules/live-rule.js';
import { CallTrees } from './call-trees.js';
import type { TimedNode, TimedSite, Timings } from './format.js';

const ID = 'timing';
const SCOPE = `probewright/${ID}`;
const TESTS = ['**/*.{test,spec}.*', '**/{test,tests,__tests__}/**'];
/** A call that takes at least this long is slow enough that the overhead of its span does not matter. */
const SLOW_MS = 0.25;
/**
 * A function's allowance is the number of its calls that may still be timed without sampling. It starts at
 * this value and never exceeds it. Each timed call lowers the allowance by one, and a slow call raises it. At
 * zero, only a sample of the calls is timed, unless the user already traces the function.
 */
const ALLOWANCE = 200;
/**
 * When a function's calls are sampled, one in 16 is timed at first. The interval doubles after each timed
 * call, up to `LONGEST_INTERVAL`.
 */
const FIRST_INTERVAL = 16;
const LONGEST_INTERVAL = 16_384;
/** The timings are saved periodically, because a test runner may kill its workers without an exit event. */
const SAVE_MS = 2000;
/**
 * Matches the scope name of a Probewright probe or an OpenTelemetry instrumentation, and captures the part
 * after the prefix, such as `http`. `probewright/rules` and `probewright/directives` do not match, because
 * they are not probes. They are the scopes of spans for functions that the user chose to trace.
 */
const PROBE_SCOPE = /^(?:probewright\/(?!rules$|directives$)|@opentelemetry\/instrumentation-)(.*)/;

/** Decides which calls of one function are timed, so that timing does not slow down hot, fast functions. */
class Throttle implements Gate {
  /** The throttle that admitted the latest call. The span processor reads it when that call's span starts. */
  static starting: Throttle | undefined;
  readonly index: number;
  readonly #site: TimedSite;
  #allowance = ALLOWANCE;
  #interval = FIRST_INTERVAL;
  #callsSinceTimed = 0;

  constructor(site: TimedSite, index: number) {
    this.#site = site;
    this.index = index;
  }

  admits(): boolean {
    if (this.#allowance > 0) this.#allowance--;
    else if (!this.#site.isTraced) {
      if (++this.#callsSinceTimed < this.#interval) {
        this.#site.skipped++;
        return false;
      }
      this.#callsSinceTimed = 0;
      this.#interval = Math.min(2 * this.#interval, LONGEST_INTERVAL);
    }
    Throttle.starting = this;
    return true;
  }

  /** If a call was slow, increases the allowance in proportion to its duration, and resets the interval. */
  recordDuration(ms: number): void {
    if (ms < SLOW_MS) return;
    this.#allowance = Math.min(ALLOWANCE, this.#allowance + Math.floor(ms / SLOW_MS));
    this.#interval = FIRST_INTERVAL;
  }
}

function keyOf({ kind, instrumentationScope: { name } }: ReadableSpan): TimedNode['key'] {
  const probe = PROBE_SCOPE.exec(name)?.[1];
  if (kind === SpanKind.CLIENT || kind === SpanKind.PRODUCER) {
    const library = probe === 'undici' ? 'fetch' : (probe ?? name);
    return `call ${library}`;
  }
  return probe === undefined && kind === SpanKind.INTERNAL ? 'span' : 'step';
}

export function startTiming(
  folder: string,
  appFolder: string,
): { rule: RuleConfig; owner: RuleOwner; processor: SpanProcessor } {
  const sites: TimedSite[] = [];
  const throttles = new Map<string, Throttle>();
  const callTrees = new CallTrees();
  const throttleOf = createSlot<Throttle>();
  const file = join(folder, `${process.pid}-${threadId}-${Date.now()}`);
  let isSaved = true;

  function save(): void {
    if (isSaved || sites.length === 0) return;
    isSaved = true;
    try {
      writeFileSync(`${file}.draft`, JSON.stringify({ sites, routes: callTrees.routes() } satisfies Timings));
      renameSync(`${file}.draft`, `${file}.json`);
    } catch (error) {
      warn(`the timings could not be saved: ${describeError(error)}`);
    }
  }
  setInterval(save, SAVE_MS).unref();

  const pointcut = { function: ['*', '<anonymous>'], not: { file: TESTS } };
  const [rule] = readRules({ [ID]: { pointcut, advice: { span: {} } } }, [], appFolder, (_, message) =>
    warn(message),
  );
  const owner: RuleOwner = {
    folders: [appFolder],
    isEnabled: () => true,
    context: () => getTelemetry(ID, {}),
    gate(path, { line, column, rules }) {
      const location = `${path}:${line}:${column}`;
      let throttle = throttles.get(location);
      if (!throttle) {
        const site = { path, line, column, isTraced: rules.length > 1, skipped: 0 };
        throttle = new Throttle(site, sites.length);
        sites.push(site);
        throttles.set(location, throttle);
      }
      return throttle;
    },
  };
  const processor: SpanProcessor = {
    onStart(span, parentContext) {
      const throttle = span.instrumentationScope.name === SCOPE ? Throttle.starting : undefined;
      if (throttle) throttleOf.set(span, throttle);
      callTrees.start(span, parentContext, throttle?.index ?? keyOf(span));
      isSaved = false;
    },
    onEnd(span) {
      callTrees.end(span);
      throttleOf.get(span)?.recordDuration(span.duration[0] * 1000 + span.duration[1] / 1e6);
      isSaved = false;
    },
    forceFlush: async () => save(),
    shutdown: async () => save(),
  };
  return { rule: { ...(rule as RuleConfig), id: `probewright/${ID}` }, owner, processor };
}
