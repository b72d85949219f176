import { setTimeout as sleep } from 'node:timers/promises';
import { whole } from '../table.js';
import { get, megabytes, withSubject } from './subject.js';

const STEPS = 10;
/** The steps in which code is compiled and caches fill. */
const WARM_UP = 3;
const FLAT_BYTES = 2 * 2 ** 20;
/** RSS varies more than the heap, because V8 resizes its young generation in steps of several megabytes. */
const FLAT_RSS_BYTES = 32 * 2 ** 20;
/** Stalls are this rare so that they stay within the agent's rate limit. */
const REQUESTS_PER_STALL = 40_000;
const REQUESTS_PER_CONNECTION = 50;
/** The SDK's limit for one metric. */
const MAX_SERIES = 2000;
// Many collections, as in a long life; and no spans left waiting when the heap is weighed.
const env = { OTEL_METRIC_EXPORT_INTERVAL: '1000', OTEL_BSP_SCHEDULE_DELAY: '200' };

export function steady({ node, scale, protocol }, check) {
  const request = (n) => get(`/items/${n % 100}`);
  return endure({ node, protocol, requests: 1_000_000 * scale, request, spansEach: 1 }, check);
}

export const grpc = (options, check) => steady({ ...options, protocol: 'grpc' }, check);

export function unique({ node, scale }, check) {
  const request = (n) => get(`/unique/${n}?key${n}=${n}`, { host: `in-${n}.test` });
  // Its own, two statements, and both ends of two calls.
  return endure({ node, requests: 1_000_000 * scale, request, spansEach: 7 }, check);
}

/** Each request ends two spans under a root that never ends: one of its own, and one that all share. */
export function unending({ node, scale }, check) {
  // An exit keeps the open traces that are slow by then, so the limit must outlast the run.
  const limit = { PROBEWRIGHT_SAMPLING_KEEP_SLOWER_THAN: '1440m' };
  return withSubject({ node, agent: 'held', env: { ...env, ...limit } }, async (subject) => {
    const { client, collector, warnings } = subject;
    await weigh(subject, 500_000 * scale, (n) => get(`/unending/${n}`), check);
    const evicted = collector.points.get('probewright probewright.spans.evicted') ?? [];
    const counted = evicted.reduce((sum, { asInt, asDouble }) => sum + Number(asInt ?? asDouble), 0);
    const made = 2 * client.served();
    check(
      'all but 10,000 are counted as evicted',
      made - counted === 10_000,
      `${whole(counted)} of ${whole(made)}`,
    );
    check('none is exported', collector.spans === 0, whole(collector.spans));
    const lines = [...new Set(warnings())];
    const isReported = lines.length === 2 && /^sampling\.keep/.test(lines[0]) && /open spans/.test(lines[1]);
    check('one line reports the evictions, and one the open spans at exit', isReported, lines.join(' | '));
  });
}

export function failing({ node, scale }, check) {
  const limit = { PROBEWRIGHT_SAMPLING_MAX_PER_SECOND: '100' };
  const began = performance.now();
  return withSubject({ node, agent: 'held', env: { ...env, ...limit } }, async (subject) => {
    const { client, collector, warnings } = subject;
    await weigh(subject, 500_000 * scale, (n) => get(`/failing/${n}`, { status: 500 }), check);
    const perSecond = collector.spans / 2 / (1 + (performance.now() - began) / 1000);
    const counts = `${whole(collector.spans / 2)} of ${whole(client.served())}, ${whole(perSecond)} a second`;
    check('kept traces stay within the limit', perSecond <= 100 && perSecond > 50, counts);
    check('nothing is reported', warnings().length === 0, warnings().join(' | '));
  });
}

/** Turns on every diagnostic feature, and keeps each busy with pool waits, new connections and stalls. */
export function diagnosed({ node, scale }, check) {
  const settings = {
    POSTGRES_URL: process.env.TEST_POSTGRES_URL || 'postgres://postgres@127.0.0.1:5432/postgres',
    PROBEWRIGHT_PROFILING_ENABLED: 'true',
    PROBEWRIGHT_PROFILING_BLOCKED_AFTER: '200ms',
    PROBEWRIGHT_TRACES_CODE_ORIGIN: 'true',
  };
  function request(n) {
    if (n % REQUESTS_PER_STALL === REQUESTS_PER_STALL / 2) return get(`/diagnosed/${n}?block=300`);
    return get(`/diagnosed/${n}${n % REQUESTS_PER_CONNECTION === 0 ? '?connect=1' : ''}`);
  }
  return withSubject({ node, env: { ...env, ...settings } }, async (subject) => {
    const { client, collector, warnings } = subject;
    const names = ['GET /diagnosed/:id', 'connection pool wait', 'event loop blocked'];
    for (const name of names) collector.spansByName.set(name, 0);
    const rss = await weigh(subject, 1_000_000 * scale, request, check);
    const [requests, waits, stalls] = collector.spansByName.values();
    const planted = Math.round(client.served() / REQUESTS_PER_STALL);
    check(
      'RSS is flat',
      rss.late - rss.early < FLAT_RSS_BYTES,
      `${megabytes(rss.early)}, then ${megabytes(rss.late)}`,
    );
    check('every request is delivered', requests === client.served(), whole(requests));
    check('every stall is reported', stalls >= planted, `${stalls} spans for ${planted} stalls`);
    check('pool waits are reported', waits > 0, whole(waits));
    check('profiles are delivered', collector.profiles > 0, whole(collector.profiles));
    check('no loss is reported', warnings().length === 0, warnings().join(' | '));
  });
}

/** Sends the load in steps, weighs the heap after each, and stops the app. Returns the RSS. */
async function weigh({ client, memory, stop }, requests, request, check) {
  const size = Math.ceil(requests / STEPS);
  const readings = [];
  for (let step = 0; step < STEPS; step++) {
    await client.load(
      Array.from({ length: size }, (_, n) => request(step * size + n)),
      1,
    );
    await sleep(500);
    readings.push(await memory());
  }
  await stop();

  const { early, late } = earlyAndLate(readings.map(({ heap }) => heap));
  check('heap is flat', late - early < FLAT_BYTES, `${megabytes(early)}, then ${megabytes(late)}`);
  return earlyAndLate(readings.map(({ rss }) => rss));
}

/** Takes the least of three readings, because a reading may catch an export in progress. */
function earlyAndLate(sizes) {
  return { early: Math.min(...sizes.slice(WARM_UP - 1, WARM_UP + 2)), late: Math.min(...sizes.slice(-3)) };
}

function endure({ node, protocol, requests, request, spansEach }, check) {
  return withSubject({ node, protocol, env }, async (subject) => {
    const { client, collector, served, warnings } = subject;
    await weigh(subject, requests, request, check);
    const made = served() + client.served() * (spansEach - 1);
    const counts = `${whole(collector.spans)} of ${whole(made)}, for ${whole(served())} requests`;
    check('every span is delivered', collector.spans === made, counts);
    const [[name, points]] = [...collector.points].sort(([, a], [, b]) => b.length - a.length);
    check('series are bounded', points.length <= MAX_SERIES, `at most ${whole(points.length)}, in ${name}`);
    const isQuiet = warnings().length === 0 && !collector.points.has('probewright probewright.spans.dropped');
    check('no loss is reported', isQuiet, warnings().join(' | '));
  });
}
