import type { Profiler } from 'node:inspector';

/** One of V8's samples. */
export interface Sample {
  /** The node of the innermost function in the profile's call tree. */
  readonly node: Profiler.ProfileNode;
  readonly timestampUs: number;
}

/** Returns the periodic samples of a profile that were taken after `afterUs`, in order of time. */
export function readSamples(profile: Profiler.Profile, afterUs: number): Sample[] {
  const { nodes, samples: nodeIds = [], timeDeltas = [] } = profile;
  // V8 also takes a sample whenever a profile starts or a function is deoptimized. Such a sample stands for
  // no time. It is not marked, but it is left out of its node's `hitCount`.
  const hitNodes = nodes.filter(({ hitCount }) => hitCount);
  const entries = new Map(hitNodes.map((node) => [node.id, { node, hitsLeft: node.hitCount ?? 0 }]));
  const samples: Sample[] = [];
  let timestampUs = profile.startTime;
  for (const [index, id] of nodeIds.entries()) {
    timestampUs += timeDeltas[index] ?? 0;
    const entry = entries.get(id);
    if (!entry || entry.hitsLeft === 0) continue;
    entry.hitsLeft--;
    if (timestampUs > afterUs) samples.push({ node: entry.node, timestampUs });
  }
  return samples.sort((first, second) => first.timestampUs - second.timestampUs);
}

/** The call tree of a profile, for walking from a sample's node to the outermost call. */
export class CallTree {
  readonly #parents = new Map<number, Profiler.ProfileNode>();

  constructor({ nodes }: Profiler.Profile) {
    // The first node is the root, which is not a function.
    for (const node of nodes.slice(1)) {
      for (const id of node.children ?? []) this.#parents.set(id, node);
    }
  }

  callerOf(node: Profiler.ProfileNode): Profiler.ProfileNode | undefined {
    return this.#parents.get(node.id);
  }

  /** Whether the thread was waiting for events, or for a child process in `spawnSync` or `execSync`. */
  isWaiting(node: Profiler.ProfileNode): boolean {
    const { functionName, url } = node.callFrame;
    if (url !== '') return false;
    if (functionName === '(idle)') return true;
    const caller = this.callerOf(node)?.callFrame;
    return caller?.functionName === 'spawnSync' && caller.url === 'node:internal/child_process';
  }
}
