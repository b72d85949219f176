// A fake of aws-lambda-ric, the Lambda runtime client. Installing the real client needs the npm registry and
// a compiler. The environment variable RUNTIME_VERSION selects which major version of the client to imitate.
// test/package/lambda.check.js runs the same tests on the real client.
import { existsSync } from 'node:fs';
import http from 'node:http';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { pathToFileURL } from 'node:url';

const { env } = process;
const isOld = env.RUNTIME_VERSION === '3';
const STREAMING = Symbol.for('aws.lambda.runtime.handler.streaming');
const IDLE = Symbol.for('aws.lambda.beforeExit');
const api = `http://${env.AWS_LAMBDA_RUNTIME_API}/2018-06-01/runtime/invocation`;
const responseTo = (request) => new Promise((resolve) => request.on('response', resolve));
const open = (path, headers) => http.request(`${api}/${path}`, { method: 'POST', agent: false, headers });
const post = (path, body) => responseTo(open(path).end(JSON.stringify(body ?? null))).then(json);
const postError = (id, error) => post(`${id}/error`, { errorMessage: error?.message ?? String(error) });

let current;
globalThis.awslambda = {
  streamifyResponse: (handler) => Object.assign(handler, { [STREAMING]: 'response' }),
};
if (isOld) {
  globalThis[IDLE] = () => {};
  process.on('beforeExit', () => globalThis[IDLE]());
  for (const event of ['uncaughtException', 'unhandledRejection'])
    process.on(event, (error) => postError(current, error).then(() => process.exit(129)));
}

async function load() {
  const [, base, names] = /^((?:.*\/)?[^.]*)\.(.*)$/.exec(env._HANDLER);
  const file = ['.js', '.mjs', '.cjs'].map((end) => join(env.LAMBDA_TASK_ROOT, base + end)).find(existsSync);
  const require = createRequire(file);
  const manifest = join(env.LAMBDA_TASK_ROOT, 'package.json');
  const isEsm = file.endsWith('.mjs') || (existsSync(manifest) && require(manifest).type === 'module');
  const exports = isOld && !isEsm ? require(file) : await import(pathToFileURL(file));
  const findHandler = (holder) => names.split('.').reduce((object, name) => object?.[name], holder);
  return findHandler(exports) ?? findHandler(exports.default);
}

/** Calls a handler as version 3 does, with a callback and the legacy methods of `context`. */
function callOld(handler, event, context) {
  return new Promise((resolve, reject) => {
    let isAnswered = false;
    let waits = true;
    const answer = (mayWaitForEventLoop) => (error, result) => {
      if (isAnswered) return;
      isAnswered = true;
      if (error != null) reject(error);
      else if (mayWaitForEventLoop && waits) globalThis[IDLE] = () => resolve(result);
      else resolve(result);
    };
    const done = answer(false);
    Object.assign(context, {
      done,
      succeed: (result) => done(null, result),
      fail: (error) => done(error ?? 'handled'),
    });
    Object.defineProperty(context, 'callbackWaitsForEmptyEventLoop', {
      get: () => waits,
      set: (value) => (waits = value),
    });
    globalThis[IDLE] = () => resolve(null);
    try {
      handler(event, context, answer(true))?.then?.(context.succeed, context.fail);
    } catch (error) {
      done(error);
    }
  });
}

async function stream(handler, event, context) {
  const request = open(`${context.awsRequestId}/response`, {
    'lambda-runtime-function-response-mode': 'streaming',
    'transfer-encoding': 'chunked',
  });
  const accepted = responseTo(request);
  try {
    await handler(event, request, context);
  } catch (error) {
    request.addTrailers({ 'lambda-runtime-function-error-type': error.name });
    request.end();
  }
  await json(await accepted);
}

async function serve(handler) {
  const next = await responseTo(http.get(`${api}/next`, { agent: false }));
  const event = await json(next);
  const header = (name) => next.headers[`lambda-runtime-${name}`];
  const id = header('aws-request-id');
  current = id;
  const context = {
    awsRequestId: id,
    invokedFunctionArn: header('invoked-function-arn'),
    clientContext: JSON.parse(header('client-context') ?? 'null'),
    functionName: env.AWS_LAMBDA_FUNCTION_NAME,
    functionVersion: env.AWS_LAMBDA_FUNCTION_VERSION,
    getRemainingTimeInMillis: () => header('deadline-ms') - Date.now(),
  };
  if (handler[STREAMING]) return stream(handler, event, context);
  try {
    await post(`${id}/response`, await (isOld ? callOld(handler, event, context) : handler(event, context)));
  } catch (error) {
    await postError(id, error);
  }
}

load().then(async (handler) => {
  for (;;) await serve(handler);
});
