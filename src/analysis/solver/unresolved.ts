// The fallback for a call that no function reaches, because its callee or receiver comes from code that the
// analysis does not see. The callee is guessed from the name of the method.
import { MAX_NAME_MATCHES } from '../limits.js';
import { createArray } from './access.js';
import { invoke, invokeValue, programState } from './calls.js';
import { invokeCallbacks, isDataMethod, modelRegistry, unknownValue } from './libraries.js';
import { PHASE } from './solver.js';
import { instancesOfType } from './types.js';
import { builtIns, type Call, isLibraryValue, union } from './values.js';

/** Method names that built-ins and libraries also use, so that a match in the app means little. */
const COMMON_METHOD_NAME =
  /^(get|set|has|add|delete|clear|call|apply|emit|end|write|read|send|json|status|close|open|start|stop|run|exec|test|next|parse|stringify|log|info|warn|error|debug|trace|pipe|destroy|use|create|update|remove|save|count|query|select|where|first|insert|resolve|reject|abort|cancel|format|text|header|search|fill|copy|equals|compare|normalize|init|load|default|constructor)$/;

/** Applies the fallback in the last phase, if the call's site has no callee by then. */
export function scheduleFallback(call: Call): void {
  if (call.site.isResolved) return;
  call.solver.schedule(PHASE.unresolvedCalls, () => {
    if (!call.site.isResolved) applyFallback(call);
  });
}

function applyFallback(call: Call): void {
  const { solver, methodName = '', result } = call;
  solver.log?.setKind('fallback');
  if (invokeMethodsByName(call, methodName)) return;

  const unknown = unknownValue(solver);
  const { commonMethods } = modelRegistry(solver);
  if (Object.hasOwn(commonMethods, methodName)) {
    commonMethods[methodName]?.({ ...call, thisArg: union(solver, unknown) });
    return;
  }

  const arrayMethod = builtIns(solver).arrayPrototype.fields?.get(methodName);
  if (arrayMethod && isDataMethod(methodName) && call.args.length > 0) {
    // Treat the receiver as an array from a library. `invokeValue` has put its elements in the result.
    const elements = union(solver, unknown, ...result.values.filter(isLibraryValue));
    const thisArg = union(solver, createArray(solver, elements));
    invoke(arrayMethod, { ...call, thisArg, connected: undefined });
    result.add(unknown);
    return;
  }

  result.add(unknown);
  invokeCallbacks(call, unknown, result);
}

/** Calls the app's methods of this name, if the name is distinctive enough. Returns whether it did. */
function invokeMethodsByName(call: Call, name: string): boolean {
  if (COMMON_METHOD_NAME.test(name) || isDataMethod(name)) return false;
  const methods = [...(programState(call.solver).methodsByName.get(name) ?? [])];
  const units = new Set(methods.map(([method]) => method.unit));
  if (units.size === 0 || units.size > MAX_NAME_MATCHES) return false;

  for (const [method, owner] of methods) {
    const ownerClass = owner.kind === 'prototype' && owner.ctor?.isClass ? owner.ctor : undefined;
    const thisArg = ownerClass ? instancesOfType(ownerClass) : union(call.solver, owner);
    invokeValue(method, { ...call, thisArg, connected: undefined });
  }
  return true;
}
