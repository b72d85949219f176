import type { Followed } from '../../wrapping/follow.js';

/**
 * Shares one operation, `whole`, among several listeners that handle the same message.
 *
 * Call the returned function once before each listener runs. It returns that listener's part of the
 * operation, which can be returned from the `start` hook of `follow`. `whole` ends when every part that has
 * started has settled, or as soon as one part fails.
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
