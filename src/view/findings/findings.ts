import { getInterval, type Interval } from '../intervals.js';
import { type Folders, shortenPath } from '../paths.js';
import { formatTime, getServiceName, getThreadKey, maxBy } from '../span-rows.js';
import { ConnectionUse } from './connection-use.js';
import type { AnalysedSpan, CodeOrigin, Finding, Occurrence } from './finding.js';
import { findBlockedLoops, findCrashes, findUnfinishedRequest } from './incidents.js';
import { findRepeatedQueries } from './repeated-queries.js';
import { type Request, splitIntoRequests } from './requests.js';
import { findPoolWaits, findSlowConnections, findUnexplainedTime } from './waits.js';

/** Bounds memory. Above this many findings, the finding with the least total time is dropped. */
const MAX_FINDINGS = 200;
/** Bounds memory. Only this many of the latest stalls are remembered. */
const MAX_STALLS = 2000;
/** Bounds memory. Only this many of the latest parent spans that have not arrived are remembered. */
const MAX_MISSING_PARENTS = 20_000;
/** The most characters of a statement or error message in a finding. */
const MAX_DETAIL_LENGTH = 300;
/** If CPU samples cover at least this share of a delay, the delay is described as CPU time. */
const MIN_BUSY_SHARE = 0.7;
/** If CPU samples cover less than this share of a delay, the delay is described as waiting. */
const MAX_WAITING_SHARE = 0.2;

/** The CPU samples of some spans. */
export interface CpuUse {
  /** How long the spans' code was running, as opposed to waiting. */
  readonly runningMs: number;
  /** The function in which most of the samples were taken. */
  readonly hottest: CodeOrigin | undefined;
}

/** Sums the CPU samples of some spans, or returns `undefined` if no profile covers the request's period. */
export type CpuLookup = (request: AnalysedSpan, spanIds: readonly string[]) => CpuUse | undefined;

interface Group {
  worst: Occurrence;
  count: number;
  totalMs: number;
}

/** Looks for problems in each trace of a run, and groups the occurrences of each problem. */
export class Findings {
  readonly #groups = new Map<string, Group>();
  readonly #stalls: { thread: string; interval: Interval }[] = [];
  readonly #missingParents = new Set<string>();
  readonly #connectionUse = new ConnectionUse();
  readonly #folders: Folders;
  #hasDropped = false;

  constructor(folders: Folders) {
    this.#folders = folders;
  }

  /** Whether some findings were dropped to stay within the limit. */
  get hasDropped(): boolean {
    return this.#hasDropped;
  }

  /**
   * Records an `event loop blocked` span. A stall delays every request of its thread, so record the stall
   * before calling `addTrace` for any trace that overlaps it.
   */
  addStall(span: AnalysedSpan): void {
    this.#stalls.push({ thread: getThreadKey(span), interval: getInterval(span) });
    if (this.#stalls.length > MAX_STALLS) this.#stalls.shift();
  }

  /** Analyses a trace, or the next part of one. Returns the findings in these spans alone, worst first. */
  addTrace(spans: readonly AnalysedSpan[]): Finding[] {
    const requests = splitIntoRequests(spans);
    const occurrences = requests.flatMap((request) => this.#analyse(request));
    for (const request of requests) this.#connectionUse.add(request);
    this.#rememberMissingParents(spans);
    const own = new Map<string, Group>();
    for (const occurrence of occurrences) {
      addToGroup(own, occurrence);
      addToGroup(this.#groups, occurrence);
      if (this.#groups.size > MAX_FINDINGS) this.#dropLeastImportant();
    }
    return rank(own).map((group) => toFinding(group, this.#folders));
  }

  /** Returns the findings so far: crashes first, and then by descending total time. */
  list(lookUpCpu?: CpuLookup): Finding[] {
    return rank(this.#groups).map((group) => {
      const worst = { ...group.worst, ...this.#explain(group.worst, lookUpCpu) };
      return toFinding({ ...group, worst }, this.#folders);
    });
  }

  /** Returns an occurrence's details from other traces and CPU samples, which may arrive after its trace. */
  #explain(
    { kind, span, detail, lostMs, sampledSpanIds }: Occurrence,
    lookUpCpu?: CpuLookup,
  ): Partial<Occurrence> {
    const holder = kind === 'pool-wait' && this.#connectionUse.findHolder(span);
    if (holder) return { detail: `${detail}, probably held by ${holder}` };
    const cpu = sampledSpanIds && lookUpCpu?.(span, sampledSpanIds);
    if (!cpu) return {};
    if (kind === 'unexplained-time') return explainWithCpu(cpu, lostMs);
    return cpu.runningMs < lostMs * MAX_WAITING_SHARE ? {} : { origin: cpu.hottest };
  }

  #analyse(request: Request): Occurrence[] {
    const stalls = this.#getStalls(request);
    // If some children came in an earlier part of the trace, their time would now look unexplained.
    const hasAllChildren = !request.rows.some(({ span }) => this.#missingParents.has(span.spanId));
    return [
      findCrashes(request, this.#folders),
      findUnfinishedRequest(request),
      findBlockedLoops(request),
      findRepeatedQueries(request),
      findPoolWaits(request, stalls),
      findSlowConnections(request, stalls),
      hasAllChildren ? findUnexplainedTime(request, stalls) : [],
    ].flat();
  }

  #getStalls({ rows }: Request): Interval[] {
    if (this.#stalls.length === 0 || !rows[0]) return [];
    const thread = getThreadKey(rows[0].span);
    const start = rows[0].span.startTime;
    const end = rows.reduce((latest, { span }) => Math.max(latest, getInterval(span)[1]), start);
    return this.#stalls
      .filter((stall) => stall.interval[0] < end && stall.interval[1] > start && stall.thread === thread)
      .map((stall) => stall.interval);
  }

  #rememberMissingParents(spans: readonly AnalysedSpan[]): void {
    const ids = new Set(spans.map((span) => span.spanId));
    for (const { parentSpanId } of spans) {
      if (parentSpanId !== undefined && !ids.has(parentSpanId)) this.#missingParents.add(parentSpanId);
    }
    if (this.#missingParents.size <= MAX_MISSING_PARENTS) return;
    for (const id of this.#missingParents) {
      if (this.#missingParents.size <= MAX_MISSING_PARENTS / 2) break;
      this.#missingParents.delete(id);
    }
  }

  #dropLeastImportant(): void {
    const least = maxBy(this.#groups, ([, group]) => -getImportance(group));
    if (least) this.#groups.delete(least[0]);
    this.#hasDropped = true;
  }
}

function addToGroup(groups: Map<string, Group>, occurrence: Occurrence): void {
  const key = `${occurrence.kind}\n${getServiceName(occurrence.span)}\n${occurrence.key}`;
  const group = groups.get(key) ?? { worst: occurrence, count: 0, totalMs: 0 };
  groups.set(key, group);
  group.count++;
  group.totalMs += occurrence.lostMs;
  if (occurrence.lostMs > group.worst.lostMs) group.worst = occurrence;
}

const getImportance = ({ worst, totalMs }: Group): number =>
  worst.kind === 'crash' ? Number.MAX_VALUE : totalMs;

const rank = (groups: Map<string, Group>): Group[] =>
  [...groups.values()].sort((a, b) => getImportance(b) - getImportance(a));

function toFinding({ worst, count, totalMs }: Group, folders: Folders): Finding {
  const { kind, title, detail, request, origin, span } = worst;
  return {
    kind,
    title,
    detail: detail && detail.length > MAX_DETAIL_LENGTH ? `${detail.slice(0, MAX_DETAIL_LENGTH)}…` : detail,
    service: getServiceName(span),
    request,
    origin: origin && { ...origin, file: shortenPath(origin.file, folders) },
    traceId: span.traceId,
    spanId: span.spanId,
    count,
    totalMs,
  };
}

function explainWithCpu(
  { runningMs, hottest }: CpuUse,
  lostMs: number,
): Pick<Occurrence, 'detail' | 'origin'> {
  if (runningMs < lostMs * MAX_WAITING_SHARE) {
    return { detail: 'Waiting, as for a timer, an untraced call or other requests' };
  }
  const detail =
    runningMs >= lostMs * MIN_BUSY_SHARE
      ? 'Mostly CPU time'
      : `About ${formatTime(runningMs)} on the CPU, and otherwise waiting`;
  return { detail, origin: hottest };
}

/** Returns a sentence that suggests `--profile`, if that flag would add a line of code to a finding. */
export function getProfileHint(findings: readonly Finding[]): string | undefined {
  const has = (kind: Finding['kind']) => findings.some((finding) => finding.kind === kind && !finding.origin);
  const gains = [
    has('repeated-query') && 'the line that sends each query',
    has('unexplained-time') && 'whether unexplained time is CPU time, and in which function',
  ].filter(Boolean);
  return gains.length > 0 ? `Add --profile to see ${gains.join(', and ')}.` : undefined;
}
