import type { Followed } from '../../wrapping/follow.js';

/**
 * For a message that several listeners handle. Each call of the result begins a part, and `whole` ends when all
 * parts are done or one has failed.
 */
export function inParts(whole: Followed): () => Followed {
  let open = 0;
  return () => {
    let isDone = false;
    open++;
    return {
      context: whole.context,
      settle(failed, outcome) {
        if (isDone) return;
        isDone = true;
        if (--open === 0 || failed) whole.settle(failed, outcome);
      },
    };
  };
}
