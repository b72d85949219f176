// If a `fetch` is aborted while its connection is being opened, its promise rejects at once, but undici
// reports nothing until the connection is ready or has failed. To end the span when the app stops waiting,
// the probe needs the call's `AbortSignal`, which undici's request does not hold.
import { around, type Wrap } from 'probewright/probe';

type FetchArgs = [input: { signal?: unknown } | undefined, init: { signal?: unknown } | undefined];

export class FetchSignals {
  #running: FetchArgs | undefined;

  /** Wraps `owner.fetch`, if it exists. */
  watch(wrap: Wrap, owner: { fetch?: unknown }): void {
    if (typeof owner.fetch !== 'function') return;
    const remember = around<unknown, FetchArgs>({
      before: (_, args) => {
        this.#running = args;
      },
      after: () => {
        this.#running = undefined;
      },
    });
    wrap(owner, 'fetch', remember);
  }

  /**
   * The signal of the `fetch` call that is on the stack. `fetch` creates its first request synchronously, but
   * not the requests that follow a redirect.
   */
  get current(): AbortSignal | undefined {
    const args = this.#running;
    const signal = args?.[1]?.signal === undefined ? args?.[0]?.signal : args[1].signal;
    return signal && signal instanceof AbortSignal ? signal : undefined;
  }
}
