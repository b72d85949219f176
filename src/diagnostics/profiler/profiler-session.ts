import type * as Inspector from 'node:inspector';
import { OtherSessions } from './other-sessions.js';
import { type EndedProfile, type EndProfile, SAMPLE_INTERVAL_US, timeProfileEnd } from './sampler.js';

const TITLE_PREFIX = 'probewright ';

/**
 * The agent's in-process inspector session, which opens no port. A session can run one private profile, and
 * any number of console profiles, which other sessions see as well.
 *
 * The session never disconnects, because V8 then turns off code coverage for all sessions.
 */
export class ProfilerSession {
  readonly others: OtherSessions;
  /**
   * How many profiles the app has started with `console.profile` and not ended. They run in this session too.
   */
  appProfileCount = 0;
  readonly #session: Inspector.Session;
  readonly #post: (
    method: string,
    params: object,
    done: (error: Error | null, result?: object) => void,
  ) => void;
  readonly #console: { profile(title: string): void; profileEnd(title: string): void };
  /** The agent's console profiles that have ended, by title, until they are collected. */
  readonly #ended = new Map<string, Inspector.Profiler.Profile>();
  #lastTitle = 0;

  /** @throws If Node was built without the inspector, or the permission model denies its use. */
  constructor() {
    const inspector = require('node:inspector') as typeof Inspector;
    const session = new inspector.Session();
    session.connect();
    session.on('Profiler.consoleProfileStarted', ({ params }) => {
      if (!params.title?.startsWith(TITLE_PREFIX)) this.appProfileCount++;
    });
    session.on('Profiler.consoleProfileFinished', ({ params }) => {
      if (params.title?.startsWith(TITLE_PREFIX)) this.#ended.set(params.title, params.profile);
      else this.appProfileCount--;
    });
    this.#session = session;
    // Bind `post` before `OtherSessions` wraps it, so that this session is not taken for one of the app's.
    this.#post = this.#session.post.bind(session);
    // Copy the methods, because Node's global `console` is often replaced or muted, and this one could be
    // too.
    const { profile, profileEnd } = inspector.console;
    this.#console = { profile, profileEnd };
    this.others = new OtherSessions(inspector);
  }

  /** Whether the app has ended one of the agent's console profiles, with a stray `console.profileEnd()`. */
  get hasInterruptedProfile(): boolean {
    return this.#ended.size > 0;
  }

  enable(): void {
    this.#send('Profiler.enable');
    // V8 rejects a new interval while one of the app's console profiles is running. The old one then stays.
    if (this.appProfileCount === 0)
      this.#send('Profiler.setSamplingInterval', { interval: SAMPLE_INTERVAL_US });
  }

  /**
   * Drops all profiles of this session, without the cost of serializing them. Does nothing if another session
   * exists, because `Profiler.disable` would turn off the code coverage that the other session may collect.
   */
  disableIfAlone(): void {
    if (this.others.exist) return;
    this.#send('Profiler.disable');
    this.appProfileCount = 0;
  }

  startPrivateProfile(): EndProfile {
    this.#send('Profiler.start');
    return () =>
      timeProfileEnd(() => (this.#send('Profiler.stop') as Inspector.Profiler.StopReturnType).profile);
  }

  startConsoleProfile(): EndProfile {
    const title = `${TITLE_PREFIX}${++this.#lastTitle}`;
    this.#console.profile(title);
    return () => this.#endConsoleProfile(title);
  }

  #endConsoleProfile(title: string): EndedProfile[] {
    // If the app calls `console.profileEnd()` without a title and without a profile of its own, V8 ends the
    // agent's newest profile. The time at which that profile ended is then unknown.
    const hasEnded = this.#ended.has(title);
    const profiles = timeProfileEnd(() => {
      this.#console.profileEnd(title);
      return this.#ended.get(title);
    });
    this.#ended.delete(title);
    return hasEnded ? profiles.map((ended) => ({ ...ended, endedAfter: -Infinity })) : profiles;
  }

  /** Sends a command. A session in the same thread gets the reply before `post` returns. */
  #send(method: string, params: object = {}): object | undefined {
    let reply: { error: Error | null; result: object | undefined } | undefined;
    this.#post(method, params, (error, result) => {
      reply = { error, result };
    });
    if (reply?.error) throw reply.error;
    return reply?.result;
  }
}
