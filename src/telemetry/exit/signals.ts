// Catches SIGTERM and SIGINT without adding a listener, because libraries such as signal-exit count the listeners to
// decide who ends the process.
//
// Node starts and stops catching a signal in two listeners of its own, for the `newListener` and `removeListener`
// events of `process`. This module calls those two functions directly, so it keeps working after the app has removed
// them with `process.removeAllListeners()`. A caught signal then arrives in `process.emit`.
import type { EventEmitter } from 'node:events';
import { constants } from 'node:os';
import type * as Tty from 'node:tty';
import { isMainThread } from 'node:worker_threads';
import { observeProcessEvents } from '../../base/process-events.js';

const SIGNALS = ['SIGTERM', 'SIGINT'] as const;
type Signal = (typeof SIGNALS)[number];
type SignalHook = (signal: Signal) => void;

const isSignal = (value: unknown): value is Signal => SIGNALS.includes(value as Signal);
const listenersOf = (event: string) => (process as EventEmitter).listeners(event) as SignalHook[];

/**
 * Makes a SIGTERM or SIGINT that the app does not handle run `flush` before it kills the process.
 * Nothing happens until the returned function is called.
 */
export function flushOnSignals(flush: () => void): () => void {
  const start = listenersOf('newListener').find(({ name }) => name === 'startListeningIfSignal');
  const stop = listenersOf('removeListener').find(({ name }) => name === 'stopListeningIfSignal');
  // An earlier preload may have removed Node's listeners. Signals then keep their default action.
  if (!isMainThread || !start || !stop) return () => {};
  return catchSignals(flush, start, stop);
}

function catchSignals(flush: () => void, startCatching: SignalHook, stopCatching: SignalHook): () => void {
  const { kill } = process;
  const nodeSeesAdditions = () => listenersOf('newListener').includes(startCatching);
  const nodeSeesRemovals = () => listenersOf('removeListener').includes(stopCatching);
  /** The signals that Node would be catching without the agent. */
  const caughtForApp = new Set(SIGNALS.filter((signal) => process.listenerCount(signal) > 0));
  let isArmed = false;

  /** Whether the signal would kill the untraced app, and is caught only for the flush. */
  function isFatal(signal: Signal): boolean {
    if (!isArmed) return false;
    // Without Node's two listeners, adding or removing a handler no longer changes whether the signal is caught.
    const followsHandlers = nodeSeesAdditions() && nodeSeesRemovals();
    return followsHandlers ? process.listenerCount(signal) === 0 : !caughtForApp.has(signal);
  }

  function die(signal: Signal): true {
    flush();
    // Node's own handler would have done this.
    if ((require('node:tty') as typeof Tty).isatty(0) && process.stdin.isRaw) process.stdin.setRawMode(false);
    // Node keeps catching a signal that has handlers, even if they were added too late ever to be called.
    process.removeAllListeners(signal);
    stopCatching(signal);
    kill.call(process, process.pid, signal);
    // Still here: the first process of a container ignores signals that it does not handle.
    startCatching(signal);
    return true;
  }

  observeProcessEvents({
    // A real signal comes with its number, unlike one that the app emits itself.
    intercept: (event, [, number]) =>
      isSignal(event) && typeof number === 'number' && isFatal(event) && die(event),
    after(event, [signal]) {
      if (!isSignal(signal)) return;
      if (event === 'newListener' && nodeSeesAdditions()) caughtForApp.add(signal);
      if (event === 'removeListener' && nodeSeesRemovals() && process.listenerCount(signal) === 0) {
        caughtForApp.delete(signal);
        if (isArmed) startCatching(signal);
      }
    },
  });

  // An app that removes its handler and raises the signal again expects to die on the spot.
  process.kill = function (pid, signal = 'SIGTERM') {
    const name = SIGNALS.find((each) => each === signal || constants.signals[each] === signal);
    return name && Number(pid) === process.pid && isFatal(name) ? die(name) : kill.call(this, pid, signal);
  };

  return () => {
    if (isArmed) return;
    isArmed = true;
    for (const signal of SIGNALS) startCatching(signal);
  };
}
