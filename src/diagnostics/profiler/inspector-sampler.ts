// Samples through the inspector, where only console profiles can overlap. Console profiles also reach every
// other session that has enabled the profiler: DevTools would list each of them, and Node would print them
// under --cpu-prof. While such a session may exist, the sampler therefore stops and restarts a private
// profile.
//
// Restarting a private profile is cheap only while another profile keeps V8's profiler running. So the
// sampler starts one long console profile, the "standby profile", at a moment when no other session is known
// to exist.
import { ProfilerSession } from './profiler-session.js';
import { type EndedProfile, type EndProfile, OverlappingSampler, type Sampler } from './sampler.js';

/** Each restart of the private profile loses one sample, which is 1% of the samples in this time. */
const PRIVATE_ROTATION_MS = 1000;
/** Without a standby profile, each rotation blocks the thread for 100 ms or more in a large app. */
const RESTARTING_ROTATION_MS = 30_000;
/**
 * The most call tree nodes and samples that the standby profile may collect before it is dropped. A node
 * takes about 200 bytes outside the heap. The estimate counts a node again in each rotation, so it is too
 * high.
 */
const MAX_STANDBY_SIZE = 200_000;
/**
 * V8 keeps the inspector's id of every profile until its profiler stops, which takes about 175 bytes outside
 * the heap. After this many console profiles (35 MB) the profiler is restarted. That takes from a few hours, in
 * a thread that only computes, to eleven days in one that is mostly idle.
 */
const MAX_PROFILES_PER_START = 200_000;

let sharedSession: ProfilerSession | undefined;

export class InspectorSampler implements Sampler {
  readonly #session: ProfilerSession;
  readonly #consoleProfiles: OverlappingSampler;
  /** Set while the private profile is used instead of `#consoleProfiles`. */
  #endPrivate: EndProfile | undefined;
  #endStandby: EndProfile | undefined;
  #standbySize = 0;
  #profileCount = 0;
  /** The profiles that ended at a switch between the two kinds, for the next `rotate` or `stop` to return. */
  readonly #ended: EndedProfile[] = [];

  constructor() {
    sharedSession ??= new ProfilerSession();
    const session = sharedSession;
    session.enable();
    this.#session = session;
    this.#consoleProfiles = new OverlappingSampler(() => {
      this.#profileCount++;
      return session.startConsoleProfile();
    });
    session.others.beforeEnable = () => {
      if (!this.#endPrivate) this.#usePrivateProfile(true);
    };
  }

  get minRotationMs(): number {
    if (!this.#endPrivate) return 0;
    return this.restartsToRotate ? RESTARTING_ROTATION_MS : PRIVATE_ROTATION_MS;
  }

  get needsRotation(): boolean {
    return !this.#endPrivate && (this.#needsPrivate || this.#session.hasInterruptedProfile);
  }

  get restartsToRotate(): boolean {
    return this.#endPrivate ? !this.#hasLongProfile : this.#profileCount >= MAX_PROFILES_PER_START;
  }

  overlap(count: number): void {
    if (this.#needsPrivate) {
      if (!this.#endPrivate) this.#usePrivateProfile(this.#session.others.isPortOpen);
    } else if (!this.#endStandby) {
      this.#consoleProfiles.overlap(count);
      this.#endPrivateProfile();
    }
  }

  rotate(): EndedProfile[] {
    if (this.#endPrivate) this.#restartPrivateProfile();
    else if (this.restartsToRotate) this.#restartConsoleProfiles();
    else if (this.#ended.length === 0) return this.#consoleProfiles.rotate();
    return this.#ended.splice(0);
  }

  stop(): EndedProfile[] {
    this.#session.others.beforeEnable = undefined;
    this.#ended.push(...this.#consoleProfiles.stop());
    this.#endPrivateProfile();
    this.#dropLongProfiles();
    return this.#ended.splice(0);
  }

  get #needsPrivate(): boolean {
    const { others, appProfileCount } = this.#session;
    // A console profile started after one of the app's would be ended by the app's `console.profileEnd()`.
    return others.exist || others.isPortOpen || appProfileCount > 0;
  }

  /** A console profile of the app's keeps V8's profiler running, and grows, as the standby profile does. */
  get #hasLongProfile(): boolean {
    return this.#endStandby !== undefined || this.#session.appProfileCount > 0;
  }

  #usePrivateProfile(wantsStandby: boolean): void {
    const session = this.#session;
    if (wantsStandby && !session.others.exist && !this.#hasLongProfile) {
      this.#endStandby = session.startConsoleProfile();
    }
    this.#endPrivate = session.startPrivateProfile();
    this.#ended.push(...this.#consoleProfiles.stop());
  }

  #endPrivateProfile(): void {
    const profiles = this.#endPrivate?.() ?? [];
    this.#endPrivate = undefined;
    for (const ended of profiles) {
      this.#ended.push(ended);
      if (this.#hasLongProfile) {
        this.#standbySize += ended.profile.nodes.length + (ended.profile.samples?.length ?? 0);
      }
    }
  }

  #restartConsoleProfiles(): void {
    this.#ended.push(...this.#consoleProfiles.stop());
    this.#profileCount = 0;
    this.#consoleProfiles.overlap(1);
  }

  #restartPrivateProfile(): void {
    this.#endPrivateProfile();
    if (this.#standbySize > MAX_STANDBY_SIZE) {
      this.#dropLongProfiles();
      this.#session.enable();
    }
    this.#usePrivateProfile(this.#session.others.isPortOpen);
  }

  #dropLongProfiles(): void {
    this.#session.disableIfAlone();
    // Even after `Profiler.disable`, the standby profile may still be running in a debugger's session.
    this.#endStandby?.();
    this.#endStandby = undefined;
    this.#standbySize = 0;
  }
}
