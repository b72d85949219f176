// Merges samples into the tree that a flame graph draws.
import { type Frame, getFrames, type ProfileData, type SampleGroup } from './profile-data.js';

export interface CallNode {
  /** The function, or `undefined` for the root and for a node that stands for a process. */
  readonly frame: Frame | undefined;
  readonly name: string;
  readonly parent: CallNode | undefined;
  readonly depth: number;
  /** The callees, with the highest total time first. */
  readonly children: CallNode[];
  selfMs: number;
  totalMs: number;
  count: number;
}

/**
 * Returns the root of the tree. If the samples come from several processes, the root has a child for each.
 *
 * @param hidesLibraryCallers Leaves out the frames of libraries and Node that lead to a function of the app,
 *   such as a framework's router. The time of the app's functions and of all that they call stays the same.
 */
export function buildCallTree(
  data: ProfileData,
  samples: readonly SampleGroup[],
  rootName: string,
  hidesLibraryCallers: boolean,
): CallNode {
  const root = createNode(undefined, undefined, rootName);
  const childrenByKey = new Map<CallNode, Map<unknown, CallNode>>();
  function getChild(parent: CallNode, key: unknown, frame: Frame | undefined, name: string): CallNode {
    const children = childrenByKey.get(parent) ?? new Map<unknown, CallNode>();
    childrenByKey.set(parent, children);
    if (!children.has(key)) children.set(key, createNode(parent, frame, name));
    return children.get(key) as CallNode;
  }

  const getProcess = (context: number) => data.processes[data.contexts[context]?.process ?? -1];
  const hasSeveralProcesses = new Set(samples.map(([context]) => getProcess(context))).size > 1;
  const leaves = new Map<string, CallNode>();
  function findLeaf(context: number, stack: number): CallNode {
    const process = hasSeveralProcesses ? getProcess(context) : undefined;
    const key = `${stack} ${process?.key}`;
    let node = leaves.get(key);
    if (node) return node;
    node = process
      ? getChild(root, process, undefined, `${process.service} (pid ${process.pid || '?'})`)
      : root;
    const frames = getFrames(data, stack);
    const innermostOfApp = hidesLibraryCallers ? frames.findIndex(({ owner }) => owner === 'app') : -1;
    const shown = frames.filter(
      ({ owner }, index) => innermostOfApp === -1 || index < innermostOfApp || owner === 'app',
    );
    for (const frame of shown.reverse()) node = getChild(node, frame, frame, frame.name);
    leaves.set(key, node);
    return node;
  }

  for (const [context, stack, count, cpuMs] of samples) {
    const leaf = findLeaf(context, stack);
    leaf.selfMs += cpuMs;
    for (let node: CallNode | undefined = leaf; node; node = node.parent) {
      node.totalMs += cpuMs;
      node.count += count;
    }
  }
  for (const { children } of childrenByKey.keys()) children.sort((a, b) => b.totalMs - a.totalMs);
  return root;
}

function createNode(parent: CallNode | undefined, frame: Frame | undefined, name: string): CallNode {
  const depth = parent ? parent.depth + 1 : 0;
  const node = { frame, name, parent, depth, children: [], selfMs: 0, totalMs: 0, count: 0 };
  parent?.children.push(node);
  return node;
}

/** Lists the nodes of a subtree depth first, without those that `enters` rejects and their descendants. */
export function listNodes(root: CallNode, enters: (node: CallNode) => boolean = () => true): CallNode[] {
  const nodes: CallNode[] = [];
  const stack = [root];
  for (let node = stack.pop(); node; node = stack.pop()) {
    nodes.push(node);
    for (const child of node.children.toReversed()) if (enters(child)) stack.push(child);
  }
  return nodes;
}
