// Wraps the few functions of Node during which an interrupt would change what the app does.
import vm from 'node:vm';
import type { AnyFunction } from '../../base/any-function.js';

/** Forbids interrupts, and returns the function that allows them again. */
export type ForbidInterrupts = () => (() => void) | undefined;

/** Installs the wrappers. They are never removed, because another tool may have wrapped them in turn. */
export function guardCalls(forbidInterrupts: ForbidInterrupts): void {
  function guard(owner: object | undefined, name: string, isUnsafe: (args: unknown[]) => boolean): void {
    const original: AnyFunction | undefined = owner && Reflect.get(owner, name);
    if (!owner || typeof original !== 'function') return;
    function guarded(this: unknown, ...args: unknown[]): unknown {
      const allowInterrupts = isUnsafe(args) ? forbidInterrupts() : undefined;
      try {
        return Reflect.apply(original as AnyFunction, this, args);
      } finally {
        allowInterrupts?.();
      }
    }
    Reflect.set(owner, name, guarded);
  }

  // `vm` enforces `timeout` and `breakOnSigint` by terminating the running JavaScript. If an interrupt is
  // running, only the interrupt ends, and the app's script runs on for ever. Every way of running a script
  // calls `runInContext` of the base class of `vm.Script`. Its second argument is the timeout, or -1 for
  // none, and its fourth is `breakOnSigint`.
  guard(
    Object.getPrototypeOf(vm.Script.prototype),
    'runInContext',
    (args) => args[1] !== -1 || args[3] === true,
  );
  guard(vm.Module?.prototype, 'evaluate', (args) => args[0] !== undefined);

  // If a process sends itself a fatal signal while the watchdog's inspector session is connected, Node prints
  // "Waiting for the debugger to disconnect". `process.kill` calls the undocumented `process._kill`.
  guard(process, '_kill', () => true);
}
