// A fake of Lambda's Runtime API server, on loopback. As Lambda does, it freezes the function's process
// between invocations, unless the test sets AWS_LAMBDA_MAX_CONCURRENCY.
import { EventEmitter, once } from 'node:events';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import { startApp, startReceiver } from 'probewright/testing';
import { project } from '../../support/project.js';

export const ARN = 'arn:aws:lambda:eu-west-1:123456789012:function:checkout';

export const fakeRuntime = (version) => ({
  version,
  isFake: true,
  entry: new URL('fake-runtime.mjs', import.meta.url),
});

const FUNCTION = {
  AWS_REGION: 'eu-west-1',
  AWS_LAMBDA_FUNCTION_NAME: 'checkout',
  AWS_LAMBDA_FUNCTION_VERSION: '7',
  AWS_LAMBDA_FUNCTION_MEMORY_SIZE: '128',
  AWS_LAMBDA_LOG_GROUP_NAME: '/aws/lambda/checkout',
  AWS_LAMBDA_LOG_STREAM_NAME: 'stream-1',
  // Long enough that a busy machine does not time out a flush.
  PROBEWRIGHT_PROBES_AWS_LAMBDA_FLUSH_TIMEOUT_MS: '20000',
  // Without this, the real runtime client's libcurl could send loopback requests to a proxy.
  no_proxy: '127.0.0.1',
};

/**
 * Starts a Lambda function and calls `test(invoke, receiver)`, where `receiver` collects the exported
 * telemetry. `runtime` has the `entry` file and major `version` of the runtime client, the program that calls
 * the handler. Returns the process's result, with the return value of `test` as `value`. The process is ended
 * with SIGKILL, so it cannot export anything at exit.
 */
export async function withFunction(runtime, { files, handler = 'index.handler', env, ...options }, test) {
  const receiver = await startReceiver();
  const arrived = () =>
    structuredClone({ spans: receiver.spans, logs: receiver.logs, metrics: receiver.metrics });
  const events = new EventEmitter();
  let waiting;
  const server = http.createServer(async (request, response) => {
    if (request.url.endsWith('/next')) {
      if (!env?.AWS_LAMBDA_MAX_CONCURRENCY) app.stop('SIGSTOP');
      waiting = response;
      return events.emit('idle');
    }
    const body = await text(request).catch(() => '');
    const isStream = request.headers['lambda-runtime-function-response-mode'] === 'streaming';
    const failed = request.url.endsWith('/error') || 'lambda-runtime-function-error-type' in request.trailers;
    const answer = isStream
      ? { failed, value: body }
      : { failed, value: failed ? JSON.parse(body).errorMessage : JSON.parse(body) };
    events.emit('answer', { answer, isStream, ...arrived() });
    response.writeHead(202).end('{}');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const folder = project(files);
  const app = await startApp(runtime.entry, {
    ...options,
    args: [handler],
    cwd: folder,
    receiver,
    env: {
      ...FUNCTION,
      AWS_LAMBDA_RUNTIME_API: `127.0.0.1:${server.address().port}`,
      LAMBDA_TASK_ROOT: folder,
      _HANDLER: handler,
      RUNTIME_VERSION: String(runtime.version),
      ...env,
    },
  });
  const gone = app.result.then((result) => ({
    answer: { exited: result.code },
    output: result.stdout + result.stderr,
    ...arrived(),
  }));
  const idle = () => waiting ?? Promise.race([once(events, 'idle'), gone]);

  let calls = 0;
  /**
   * Invokes the function. Returns its `answer`, and the telemetry that had arrived when the answer did. For a
   * streamed answer, the telemetry is read later, once the runtime has asked for the next invocation.
   */
  async function invoke(event = {}, { timeoutMs = 60_000, headers } = {}) {
    const ended = await idle();
    if (!waiting) throw new Error(`the runtime has ended: ${ended.output}`);
    const answered = once(events, 'answer');
    app.stop('SIGCONT');
    waiting
      .writeHead(200, {
        'content-type': 'application/json',
        'lambda-runtime-aws-request-id': `request-${++calls}`,
        'lambda-runtime-invoked-function-arn': `${ARN}:live`,
        'lambda-runtime-deadline-ms': Date.now() + timeoutMs,
        ...headers,
      })
      .end(JSON.stringify(event));
    waiting = undefined;
    const outcome = await Promise.race([answered.then(([first]) => first), gone]);
    await idle();
    return outcome.isStream ? { ...outcome, ...arrived() } : outcome;
  }

  try {
    const value = await test(invoke, receiver);
    return { ...(await app.stop('SIGKILL')), value };
  } finally {
    app.stop('SIGKILL');
    server.close().closeAllConnections();
    await receiver.close();
  }
}

/** Polls until `condition` returns true. Only Mocha's timeout limits the wait. */
export async function until(condition) {
  while (!condition()) await new Promise((resolve) => setTimeout(resolve, 10).unref());
}
