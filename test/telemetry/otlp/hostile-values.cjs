// Values that an app may pass to the OpenTelemetry API by mistake. Both the tests and their apps load this
// file.
const fail = () => {
  throw new Error('unreadable');
};

function nested(depth, wrap = (inner) => ({ inner })) {
  let value = 'leaf';
  for (let level = 0; level < depth; level++) value = wrap(value);
  return value;
}

function circular() {
  const object = { name: 'loop' };
  object.self = object;
  return object;
}

function revokedProxy() {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  return proxy;
}

const throwingGetter = () => Object.defineProperty({ good: 1 }, 'bad', { get: fail, enumerable: true });

const NUMBERS = [NaN, Infinity, -Infinity, 1e30, -1e30, Number.MAX_VALUE, Number.MIN_VALUE, -0, -1, 0.5, 9.5]
  .concat([31, 32, 53, 63, 64].flatMap((power) => [2 ** power, -(2 ** power)]))
  .concat([42n, -1n, 2n ** 63n, 10n ** 400n]);

const TEXTS = ['', '7', '\ud800', 'a\udc00b', `${'x'.repeat(200)}\ud83d`, '\0', '__proto__', '2026-01-01'];

const OTHERS = [
  undefined,
  null,
  true,
  Symbol('symbol'),
  fail,
  Object.create(null),
  { toString: fail, valueOf: fail, toJSON: fail },
  JSON.parse('{ "__proto__": { "a": 1 }, "constructor": 1, "\\ud800": 2 }'),
  new Date(0),
  new Date(NaN),
  new Map([[1, 2]]),
  new Error('as a value'),
  new BigInt64Array(2),
  Buffer.from([0xff]),
  [1n, Symbol('item'), undefined, fail],
  [NaN, NaN],
  [-1, 0.5],
  [1e30, 1e30],
  circular(),
  throwingGetter(),
  revokedProxy(),
  new Proxy({}, { get: fail, ownKeys: fail }),
  nested(40),
  nested(60, (inner) => [inner]),
  nested(20_000),
];

/** Returns the values that are too large to encode hundreds of times, and so are not in `VALUES`. */
const huge = () => [
  nested(60, (inner) => [inner, inner]),
  new Array(2 ** 32 - 1),
  Array(100_000).fill('x'.repeat(100_000)),
  Object.fromEntries(Array.from({ length: 150_000 }, (_, index) => [`k${index}`, index])),
];

module.exports = {
  NUMBERS,
  TEXTS,
  VALUES: [...NUMBERS, ...TEXTS, ...OTHERS],
  huge,
  nested,
  circular,
  throwingGetter,
};
