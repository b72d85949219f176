import assert from 'node:assert/strict';
import { attempt } from '../../support/run.js';
import { only } from '../../support/spans.js';

export const TRACE_ID = '0af7651916cd43dd8448eb211c80319c';

/** Serves one request of the trace `TRACE_ID`, whose handler crashes in the way that `input.how` names. */
async function app({ http, EventEmitter, context, listen, send, sleep, load, input }) {
  const fail = () => {
    throw new RangeError('out of stock');
  };
  const answered = (response, then) => response.on('close', () => setTimeout(then, 20)).end();
  const handlers = {
    throw: fail,
    reject: () => Promise.resolve().then(fail),
    'after end': (response) => fail(response.end()),
    'late timer': (response) => answered(response, fail),
    'late rejection': (response) => answered(response, async () => fail()),
    'emitted object': () => new EventEmitter().emit('error', { password: 'canary' }),
    'invalid header': () => fetch('http://127.0.0.1:1', { headers: { authorization: 'Bearer canary\nx' } }),
    'rejected object': () => Promise.reject({ message: 'no funds', account: 'canary' }),
    'revoked proxy'() {
      const { proxy, revoke } = Proxy.revocable({}, {});
      revoke();
      throw proxy;
    },
    async domain() {
      const domain = (await load('node:domain')).create();
      domain.on('error', () => process.exit(4)).run(() => setTimeout(fail));
    },
    overflow: function recurse() {
      context.with(context.active(), recurse);
    },
  };
  const appHandlers = {
    rethrows(error) {
      throw error;
    },
    exits: () => process.exit(2),
    'exits later': () => sleep(5).then(() => process.exit(2)),
    'exits with 0': () => process.exit(0),
  };
  if (input.on === 'capture') process.setUncaughtExceptionCaptureCallback(appHandlers[input.handler]);
  else if (input.on) process.on(input.on, appHandlers[input.handler]);
  const server = http.createServer((_, response) => handlers[input.how](response));
  await send(await listen(server), 'GET /order', { traceparent: input.traceparent });
}

export function crash({ isSampled = true, ...input }, options) {
  return attempt(app, {
    format: 'cjs',
    imports: { http: 'node:http', EventEmitter: 'node:events', '{ context }': '@opentelemetry/api' },
    input: { ...input, traceparent: `00-${TRACE_ID}-b7ad6b7169203331-0${Number(isSampled)}` },
    ...options,
  });
}

/** Asserts that there is one log record, and that it is FATAL. Returns it with the span that it names. */
export function crashOf({ logs, spans }, status = 'error') {
  const record = only(logs);
  assert.deepEqual([record.eventName, record.severity], ['exception', 21]);
  const span = only(spans, ({ spanId }) => spanId === record.spanId);
  assert.deepEqual(only(span.events).attributes, record.attributes);
  assert.equal(span.status.code, status);
  assert.equal(
    only(spans, ({ attributes }) => attributes['probewright.crashed']),
    span,
  );
  return { record, span };
}
