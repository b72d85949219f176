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
 * Calls each decorator with the arguments of TypeScript's `experimentalDecorators`. A decorator whose
 * parameters also fit the standard convention gets the method as its first argument too. A function that a
 * decorator returns, or puts in the descriptor, is stored as a further value of the member.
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
    // An unmodelled library decorator would treat the method as a callback, and so as called by the class.
    if (isLibraryValue(decorator)) return;
    const mayBeStandard =
      decorator instanceof Closure && decorator.unit.params.length < LEGACY_DECORATOR_PARAMETERS;
    const args = [union(solver, owner, mayBeStandard ? method : undefined), name, union(solver, descriptor)];
    solver.schedule(PHASE.propagation, () =>
      invokeValue(decorator, deriveCall(call, { args, result: call.result })),
    );
  });
}
