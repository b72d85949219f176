// Runs a randomly generated program, calls the functions that the program passes to `use`, and logs their
// observable behaviour. The tests check that the log is the same after the agent has rewritten the program to
// trace its functions.
const { inspect } = require('node:util');

/** The most values that `use` exercises per program. Functions may return further functions without end. */
const MAX_USES = 60;
let logLines = [];
let queue = [];
let uses = 0;

function show(value, depth = 0) {
  if (value === globalThis) return 'global';
  if (typeof value === 'function')
    return `${value[Symbol.toStringTag] ?? 'Function'} ${value.name}/${value.length}`;
  // V8 quotes source text in "is not a function" and "is not iterable" errors, and rewriting changes that
  // text.
  if (value instanceof Error)
    return `${value.name}: ${value.message.replace(/.* is not (a function|iterable).*/, '$1')}`;
  if (typeof value !== 'object' || value === null) return inspect(value);
  const fields = depth > 2 ? [] : Object.entries(Object.getOwnPropertyDescriptors(value));
  const shown = fields.map(([key, field]) => `${key}: ${show(field.value, depth + 1)}`);
  return `${Object.prototype.toString.call(value)} {${shown}}`;
}

function log(...values) {
  logLines.push(values.map((value) => show(value)).join());
  return values[0];
}

function attempt(work) {
  try {
    return log(work());
  } catch (error) {
    log('threw', error);
  }
}

/** Sequences of methods to call on a generator. */
const ENDINGS = [
  ['next', 'next', 'next', 'next'],
  ['next', 'throw', 'next'],
  ['next', 'return', 'next', 'next'],
  ['return', 'next'],
];

function call(callee, receiver) {
  const args = [['one', [2], 3, 4], [], [{ x: 5 }]][uses % 3];
  const start = () => attempt(() => callee.apply(receiver, args));
  const methods = ENDINGS[uses % ENDINGS.length];
  const kind = callee[Symbol.toStringTag];
  const settled = (promise) => promise?.then(log, (error) => log('rejected', error));
  // Tracing adds microtasks to an async function, which would change the order in which concurrent calls log.
  // Async calls are therefore queued and run one at a time.
  if (kind === 'AsyncFunction') queue.push(() => settled(start()));
  else if (kind === 'AsyncGeneratorFunction')
    queue.push(async () => {
      const steps = start();
      if (steps) for (const method of methods) await settled(steps[method](method));
    });
  else if (kind === 'GeneratorFunction') {
    const steps = start();
    if (steps) for (const method of methods) attempt(() => steps[method](method));
  } else {
    const result = start();
    if (typeof result === 'function') use(result);
  }
}

function useMembers(holder, receiver) {
  for (const key of Reflect.ownKeys(holder)) {
    if (key === 'constructor') continue;
    const { value, get, set } = Object.getOwnPropertyDescriptor(holder, key);
    for (const member of [value, get, set]) if (typeof member === 'function') use(member, receiver);
  }
}

/**
 * Exercises a value: calls a function, instantiates a class, and does the same for the members of an object.
 */
function use(value, receiver) {
  if (++uses > MAX_USES || Object(value) !== value) return uses;
  if (typeof value !== 'function') useMembers(value, value);
  else {
    log(value, Reflect.ownKeys(value));
    call(value, receiver);
    if (value.prototype && !value[Symbol.toStringTag]) {
      const instance = attempt(() => new value('made', [2]));
      useMembers(value, value);
      useMembers(value.prototype, instance);
      if (instance) useMembers(instance, instance);
    }
  }
  return uses;
}

/** Runs a program and returns its log. */
async function observe(file) {
  logLines = [];
  queue = [];
  uses = 0;
  attempt(() => require(file));
  while (queue.length > 0) await queue.shift()();
  return logLines;
}

module.exports = { log, use, observe, later: (value) => Promise.resolve(value) };
