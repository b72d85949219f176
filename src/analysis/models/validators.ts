// A schema's callbacks run when a value is checked against it, or against a schema that it is a part of.
import { derive, invoke } from '../solver/calls.js';
import { valuesOf } from '../solver/heap.js';
import { LibraryValue, type Model } from '../solver/libraries.js';
import { type Call, Closure, eachObject, Flow, flowOf, type Value } from '../solver/values.js';

const CHECKS = /^(validate\w*|(safeP|p)arse\w*|attempt|assert|isValid\w*|cast)$/;

/** A schema without callbacks is just a value of its library. */
class Schema extends LibraryValue {
  readonly callbacks = new Flow();
  override isAlwaysTaken = false;
  override isMark = false;

  override member(): Value {
    return this;
  }

  override isInert(): boolean {
    return false;
  }
}

function buildOrCheck(call: Call, callee: LibraryValue): void {
  const { library } = callee;
  const callbacks = flowOf(callee instanceof Schema ? callee.callbacks : undefined);
  const parts = flowOf(...call.args, call.tail).forElements();
  const isCheck = CHECKS.test(call.name ?? callee.path ?? '');
  eachObject(parts, (part) => {
    if (part instanceof Schema) part.callbacks.into(callbacks);
    else if (isCheck) return;
    else if (part instanceof Closure) part.isClass || callbacks.add(part);
    else if (!part.maker && part.kind !== 'foreign' && part.kind !== 'function') valuesOf(part).into(parts);
  });
  if (isCheck) {
    invoke(callbacks, derive(call));
    call.args[0]?.into(call.result);
    return void call.result.add(library.result);
  }
  call.result.add(library.result);
  // One for each place, or a schema that is built up in a loop would make ever more.
  const schema = library.module.side('schemas', () => new Map<unknown, Schema>());
  callbacks.each((callback) => {
    const made = schema.get(call.site) ?? new Schema(library, undefined, {});
    schema.set(call.site, made);
    made.callbacks.add(callback);
    call.result.add(made);
  });
}

export const validators: Model = {
  packages: ['joi', '@hapi/joi', 'zod', 'yup', 'valibot'],
  otherwise: buildOrCheck,
  sinks: false,
};
