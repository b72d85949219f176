import type { Followed } from '../../wrapping/follow.js';

/**
 * Shares one traced operation, `whole`, among several listeners that handle the same message.
 *
 * Call the returned function once before each listener runs, to get that listener's part of the operation.
 * Run the listener in the part's `context`, and call the part's `settle` when the listener has finished.
 * `whole` ends when all the parts created so far have settled, or as soon as one part fails.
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
