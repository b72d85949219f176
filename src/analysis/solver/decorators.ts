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
  /**
   * For a class decorator, the class. For a member's decorator, the prototype or class that has the member.
   */
  readonly owner: ValueSet;
  /** The name of the member. Undefined for a class decorator. */
  readonly name?: ValueSet | undefined;
  readonly method?: ValueSet | undefined;
}

/**
 * Simulates a call of each decorator with `(target, name, descriptor)`, as TypeScript's
 * `experimentalDecorators` would make it.
 *
 * A decorator with fewer than three parameters may instead be a standard ECMAScript decorator, which takes
 * `(method, context)`. Such a decorator gets both the target and the method as possible first arguments.
 *
 * If a member's decorator returns a function or stores one in the descriptor, that function is added to the
 * possible values of the member. The member's original value is kept too.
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
    // Skip a decorator from a library that the analysis does not know. The analysis assumes that such code
    // calls every function that it is given, so the graph would wrongly show a call of the decorated method
    // where its class is defined.
    if (isLibraryValue(decorator)) return;
    const mayBeStandard =
      decorator instanceof Closure && decorator.unit.params.length < LEGACY_DECORATOR_PARAMETERS;
    const args = [union(solver, owner, mayBeStandard ? method : undefined), name, union(solver, descriptor)];
    solver.schedule(PHASE.propagation, () =>
      invokeValue(decorator, deriveCall(call, { args, result: call.result })),
    );
  });
}
