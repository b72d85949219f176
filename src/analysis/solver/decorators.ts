// How the call-graph analysis applies decorators. A `ValueSet` holds the values that an expression may have.
import { deriveCall, invokeValue } from './calls.js';
import { field, onKey, propertyInto, write } from './heap.js';
import { PHASE } from './solver.js';
import {
  type Call,
  Closure,
  isLibraryValue,
  ModelFunction,
  newObject,
  onObject,
  union,
  ValueSet,
} from './values.js';

/** A legacy method decorator takes `(target, name, descriptor)`. A standard one takes `(value, context)`. */
const LEGACY_DECORATOR_PARAMETERS = 3;

/** A library's decorator that supplies the value of a parameter or a field, such as `@Inject(token)`. */
export class InjectionDecorator extends ModelFunction {
  readonly injectedValues: ValueSet;
  /** Called with the method whose parameter is decorated. */
  readonly onMethod: ((method: Closure) => void) | undefined;

  constructor(injectedValues: ValueSet, onMethod?: (method: Closure) => void) {
    super(injectedValues.solver, () => {});
    this.onMethod = onMethod;
    this.injectedValues = injectedValues;
  }
}

export interface DecoratorTarget {
  /** The decorated class. For a member, the prototype or class that has the member. */
  readonly owner: ValueSet;
  /** The name of the member. Undefined for a class decorator. */
  readonly name?: ValueSet | undefined;
  readonly method?: ValueSet | undefined;
}

/**
 * Calls each decorator with `(target, name, descriptor)`, as TypeScript's `experimentalDecorators` does. A
 * decorator with fewer than three parameters may be a standard one, so its first argument may also be the
 * method. If a decorator returns a function or puts one in the descriptor, the member may hold that function
 * as well as the original.
 */
export function applyDecorators(
  decorators: ValueSet | undefined,
  { owner, name, method }: DecoratorTarget,
  call: Call,
): void {
  const { solver } = call;
  const descriptor = newObject(solver);
  write(descriptor, 'value', method);
  const replacements = new ValueSet(solver);
  propertyInto(call.result, 'value', field(descriptor, 'value'));
  if (name) onKey(name, (key) => onObject(owner, (object) => write(object, key, replacements)));
  field(descriptor, 'value').flowTo(replacements);
  if (name) {
    call.result.onValue((value) => {
      if (value instanceof Closure) replacements.add(value);
    });
  }

  onObject(decorators, (decorator) => {
    // Skip a library's decorator that `../models/` does not describe. A library is assumed to call the
    // functions that it is passed, so the method would appear to be called where the class is defined.
    if (isLibraryValue(decorator)) return;
    const mayBeStandard =
      decorator instanceof Closure && decorator.unit.params.length < LEGACY_DECORATOR_PARAMETERS;
    const args = [union(solver, owner, mayBeStandard ? method : undefined), name, union(solver, descriptor)];
    solver.schedule(PHASE.propagation, () =>
      invokeValue(decorator, deriveCall(call, { args, result: call.result })),
    );
  });
}
