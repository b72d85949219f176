// Loaded only under `probewright suggest -- <command>`. A rule gives each function of the app a span, which is added up
// here and not exported.
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { threadId } from 'node:worker_threads';
import { SpanKind } from '@opentelemetry/api';
import type { ReadableSpan, SpanProcessor } from '@opentelemetry/sdk-trace';
import { describeError, warn } from '../../base/diag.js';
import { createSlot } from '../../base/slot.js';
import { type RuleConfig, readRules } from '../../config/rules.js';
import { telemetryFor } from '../../instrumentation/providers.js';
import type { Gate, RuleOwner } from '../../rules/live-rule.js';
import type { TimedNode, TimedSite, Timings } from './format.js';
import { Frames } from './frames.js';

const ID = 'timing';
const SCOPE = `probewright/${ID}`;
const TESTS = ['**/*.{test,spec}.*', '**/{test,tests,__tests__}/**'];
/** A span takes some microseconds, which a call that is longer than this can bear. */
const SLOW_MS = 0.25;
/** So many quick calls of a function are timed. After that it is tried again, less and less often. */
const ALLOWANCE = 200;
const [FIRST_PAUSE, LONGEST_PAUSE] = [16, 16_384];
/** A test runner may kill its workers. */
const SAVE_MS = 2000;

class Throttle implements Gate {
  static starting: Throttle | undefined;
  readonly index: number;
  readonly #site: TimedSite;
  #allowance = ALLOWANCE;
  #pause = FIRST_PAUSE;
  #waiting = 0;

  constructor(site: TimedSite, index: number) {
    this.#site = site;
    this.index = index;
  }

  admits(): boolean {
    if (this.#allowance > 0) this.#allowance--;
    else if (!this.#site.isTraced) {
      if (++this.#waiting < this.#pause) {
        this.#site.skipped++;
        return false;
      }
      this.#waiting = 0;
      this.#pause = Math.min(2 * this.#pause, LONGEST_PAUSE);
    }
    Throttle.starting = this;
    return true;
  }

  took(ms: number): void {
    if (ms < SLOW_MS) return;
    this.#allowance = Math.min(ALLOWANCE, this.#allowance + Math.floor(ms / SLOW_MS));
    this.#pause = FIRST_PAUSE;
  }
}

function keyOf({ kind, instrumentationScope: { name } }: ReadableSpan): TimedNode['key'] {
  const probe = /^(?:probewright\/(?!rules$|directives$)|@opentelemetry\/instrumentation-)(.*)/.exec(
    name,
  )?.[1];
  if (kind === SpanKind.CLIENT || kind === SpanKind.PRODUCER)
    return `call ${probe === 'undici' ? 'fetch' : (probe ?? name)}`;
  return probe === undefined && kind === SpanKind.INTERNAL ? 'span' : 'step';
}

export function startTiming(
  folder: string,
  appFolder: string,
): { rule: RuleConfig; owner: RuleOwner; processor: SpanProcessor } {
  const sites: TimedSite[] = [];
  const throttles = new Map<string, Throttle>();
  const frames = new Frames();
  const throttleOf = createSlot<Throttle>();
  const file = join(folder, `${process.pid}-${threadId}-${Date.now()}`);
  let isSaved = true;

  function save(): void {
    if (isSaved || sites.length === 0) return;
    isSaved = true;
    try {
      writeFileSync(`${file}.draft`, JSON.stringify({ sites, routes: frames.routes() } satisfies Timings));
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
    context: () => telemetryFor(ID, {}),
    gate(path, { line, column, rules }) {
      const place = `${path}:${line}:${column}`;
      if (!throttles.has(place)) {
        const site = { path, line, column, isTraced: rules.length > 1, skipped: 0 };
        throttles.set(place, new Throttle(site, sites.push(site) - 1));
      }
      return throttles.get(place) as Throttle;
    },
  };
  const processor: SpanProcessor = {
    onStart(span, within) {
      const throttle = span.instrumentationScope.name === SCOPE ? Throttle.starting : undefined;
      if (throttle) throttleOf.set(span, throttle);
      frames.start(span, within, throttle?.index ?? keyOf(span));
      isSaved = false;
    },
    onEnd(span) {
      frames.end(span);
      throttleOf.get(span)?.took(span.duration[0] * 1000 + span.duration[1] / 1e6);
      isSaved = false;
    },
    forceFlush: async () => save(),
    shutdown: async () => save(),
  };
  return { rule: { ...(rule as RuleConfig), id: `probewright/${ID}` }, owner, processor };
}
