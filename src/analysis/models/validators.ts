// Describes to the call-graph analysis how validation libraries call the app. A callback, such as the one
// passed to Zod's `refine`, counts as called where a value is validated, and not where the schema is built. A
// schema also has the callbacks of all the schemas that it is built from.
import { getOrCreate } from '../get-or-create.js';
import { deriveCall, invoke } from '../solver/calls.js';
import { ownValues } from '../solver/heap.js';
import { type Library, LibraryValue, type Model } from '../solver/libraries.js';
import {
  type AbstractObject,
  type AbstractValue,
  type Call,
  type CallSite,
  Closure,
  onObject,
  union,
  ValueSet,
} from '../solver/values.js';

/** The functions that validate a value. Every other call of these libraries is taken to build a schema. */
const VALIDATING_FUNCTION = /^(validate\w*|(safeP|p)arse\w*|attempt|assert|isValid\w*|cast)$/;

/**
 * A schema that has callbacks. A schema without callbacks gets no `Schema` object. It is represented by
 * `library.client`, a placeholder for any value that the library returns.
 */
class Schema extends LibraryValue {
  readonly callbacks = new ValueSet(this.solver);

  constructor(library: Library) {
    super(library, undefined, {});
    // An app can have hundreds of schemas, which could all flow into one variable. To keep the analysis fast,
    // count schemas towards its limit on the number of plain data objects per variable.
    this.capacityClass = 'data';
  }

  override member(): AbstractValue {
    return this;
  }

  override isDataCall(): boolean {
    return false;
  }
}

/** An object or array that may contain schemas, as in `z.object({ name })`. */
const isPlainContainer = ({ ctor, kind }: AbstractObject): boolean =>
  !ctor && kind !== 'library' && kind !== 'function';

function buildOrValidate(call: Call, callee: LibraryValue): void {
  const { solver, result } = call;
  const { library } = callee;
  const isValidation = VALIDATING_FUNCTION.test(call.methodName ?? callee.path ?? '');

  const callbacks = union(solver, callee instanceof Schema ? callee.callbacks : undefined);
  const operands = union(solver, ...call.args, call.spread).withElementCapacity();
  onObject(operands, (operand) => {
    if (operand instanceof Schema) {
      operand.callbacks.flowTo(callbacks);
      return;
    }
    // In a call such as `parse(input)`, an argument that is not a schema is the input, so its functions are
    // not callbacks.
    if (isValidation) return;
    if (operand instanceof Closure && !operand.isClass) callbacks.add(operand);
    else if (isPlainContainer(operand)) ownValues(operand).flowTo(operands);
  });

  if (isValidation) {
    invoke(callbacks, deriveCall(call));
    call.args[0]?.flowTo(result);
    result.add(library.client);
    return;
  }

  result.add(library.client);
  // Create only one schema per call site. Otherwise `schema = schema.refine(…)` would create schemas without
  // end.
  const schemasBySite = library.module.metadata('schemas', () => new Map<CallSite, Schema>());
  callbacks.onValue((callback) => {
    const schema = getOrCreate(schemasBySite, call.site, () => new Schema(library));
    schema.callbacks.add(callback);
    result.add(schema);
  });
}

export const validators: Model = {
  packages: ['joi', '@hapi/joi', 'zod', 'yup', 'valibot'],
  otherwise: buildOrValidate,
  sinks: false,
};
