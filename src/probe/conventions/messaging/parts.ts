import type { Followed } from '../../wrapping/follow.js';

/**
 * Shares one operation among several listeners that handle the same message. Returns a function to call once
 * for each listener, whose result can be returned from the `start` hook of `follow`. The operation `whole`
 * ends when every part that has started is done, or as soon as one part fails.
 */
export function inParts(whole: Followed): () => Followed {
  let openParts = 0;
  return () => {
    let isDone = false;
    openParts++;
    return {
      context: whole.context,
      settle(failed, outcome) {
        if (isDone) return;
        isDone = true;
        openParts--;
        if (openParts === 0 || failed) whole.settle(failed, outcome);
      },
    };
  };
}
