// Guesses the callee of a call expression for which the analysis has found none. That happens when the
// function, or the object that it is called on, comes from code that is not analysed. The guess is based on
// the name of the method. A "model" is a hand-written description of what a built-in or library function
// does.
import { MAX_NAME_MATCHES } from '../limits.js';
import { createArray } from './access.js';
import { invoke, invokeValue, programState } from './calls.js';
import { invokeCallbacks, isBuiltInMethodName, modelRegistry, unknownValue } from './libraries.js';
import { PHASE } from './solver.js';
import { instancesOfType } from './types.js';
import { builtIns, type Call, isLibraryValue, union } from './values.js';

/**
 * Method names that built-ins and libraries also use. If the app has a method of such a name, that is too
 * little evidence that it is the callee.
 */
const COMMON_METHOD_NAME =
  /^(get|set|has|add|delete|clear|call|apply|emit|end|write|read|send|json|status|close|open|start|stop|run|exec|test|next|parse|stringify|log|info|warn|error|debug|trace|pipe|destroy|use|create|update|remove|save|count|query|select|where|first|insert|resolve|reject|abort|cancel|format|text|header|search|fill|copy|equals|compare|normalize|init|load|default|constructor)$/;

/**
 * Schedules a guess of the callee for a late phase of the analysis. The guess is skipped if a callee is found
 * by then.
 */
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
  if (arrayMethod && isBuiltInMethodName(methodName) && call.args.length > 0) {
    // For an array method such as `rows.map(fn)`, assume that `rows` is an array and apply the method's
    // model.
    //
    // If `rows` came from a library, `result` already holds a placeholder that stands for data from that
    // library. Make the placeholder an element of the array, so that the analysis knows that `fn`'s parameter
    // comes from the library too.
    const elements = union(solver, unknown, ...result.values.filter(isLibraryValue));
    const thisArg = union(solver, createArray(solver, elements));
    invoke(arrayMethod, { ...call, thisArg, linkedCallees: undefined });
    result.add(unknown);
    return;
  }

  result.add(unknown);
  invokeCallbacks(call, unknown, result);
}

/**
 * Links the call to the app's methods of this name, if the name is distinctive enough. Returns whether it
 * did.
 */
function invokeMethodsByName(call: Call, name: string): boolean {
  if (COMMON_METHOD_NAME.test(name) || isBuiltInMethodName(name)) return false;
  const methods = [...(programState(call.solver).methodsByName.get(name) ?? [])];
  // Count definitions in the source (`unit`), since one definition can result in several function values.
  const definitions = new Set(methods.map(([method]) => method.unit));
  if (definitions.size === 0 || definitions.size > MAX_NAME_MATCHES) return false;

  for (const [method, owner] of methods) {
    const ownerClass = owner.kind === 'prototype' && owner.ctor?.isClass ? owner.ctor : undefined;
    const thisArg = ownerClass ? instancesOfType(ownerClass) : union(call.solver, owner);
    invokeValue(method, { ...call, thisArg, linkedCallees: undefined });
  }
  return true;
}
