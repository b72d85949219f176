import { later, WHEN } from './agenda.js';
import { derive, invokeValue } from './calls.js';
import { eachKey, field, property, write } from './heap.js';
import { type Call, Closure, eachObject, Flow, Foreign, flowOf, Native, Obj } from './values.js';

/** A decorator of a library's that says what a parameter or a field gets. */
export class Injector extends Native {
  readonly provides: Flow;
  /** Hears of the method that has the parameter. */
  readonly onMethod: ((method: Closure) => void) | undefined;

  constructor(provides: Flow, onMethod?: (method: Closure) => void) {
    super(() => {});
    this.onMethod = onMethod;
    this.provides = provides;
  }
}

export interface Decorated {
  /** The class, or for a member what holds it. */
  readonly holder: Flow;
  readonly name?: Flow | undefined;
  readonly method?: Flow | undefined;
}

/** Calls each decorator in TypeScript's earlier way, or in the standard's if its parameters look like that. */
export function decorate(
  decorators: Flow | undefined,
  { holder, name, method }: Decorated,
  call: Call,
): void {
  const descriptor = new Obj('object');
  write(descriptor, 'value', method);
  const replacement = new Flow();
  property(call.result, 'value', field(descriptor, 'value'));
  if (name) eachKey(name, (key) => eachObject(holder, (object) => write(object, key, replacement)));
  field(descriptor, 'value').into(replacement);
  if (name) call.result.each((value) => value instanceof Closure && replacement.add(value));

  eachObject(decorators, (decorator) => {
    // What a library does with a method is not a call of it by the class.
    if (decorator instanceof Foreign) return;
    const mayBeStandard = decorator instanceof Closure && decorator.unit.params.length < 3;
    const args = [flowOf(holder, mayBeStandard ? method : undefined), name, flowOf(descriptor)];
    later(WHEN.now, () => invokeValue(decorator, derive(call, { args, result: call.result })));
  });
}
