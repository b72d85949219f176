import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT } from '../support/project.js';

// A name here has been released, so the lists may only grow.
const ENTRY_POINTS = {
  '.': {
    values: 'Instrumentation flush status',
    types: 'ConfigProvider InstrumentationConfig ProbeState ProbeStatus Providers',
  },
  './probe': {
    values: `AwsTracing EnvironmentContext FrameworkTracing GrpcTracing HttpTracing LogBridge MessagingTracing ModelTracing
      MongoTracing Operation PoolTracing RedisTracing SqlTracing SqliteTracing around authorOf callbackIn
      callbackInCaller copyWith createSlot defineProbe durationHistogram errorOrigin errorType flushSync follow followApiPromise
      followHandler frameworkOptions grpcErrors grpcOptions handOver handlerName httpOptions inParts logOptions
      messageForms messagingOptions modelErrors modelOptions mongoErrors mongoOptions oncePerClass
      readHeaderList recordError redactMessage redactMongoMessage redisErrors redisOptions reserveStdout sqlErrors
      sqlOptions sqlServerOptions suppress traced whenBodyEnds whenHandlerSettles
      whenSettled withHeaders withholdMessage withholdMongoMessage`,
    types: `AdvisedCall Attachment AwsCall AwsRequest ClientCall DatabaseCall DatabaseServer Destination
      ErrorRules Failure Followed GrpcClientCall GrpcServerCall GrpcStatus Handling IncomingGrpcCall IncomingRequest
      LoadedContext LogLine Message MessagePart MessagingCall MessagingOperation MessagingSystem
      MetadataReader ModelCall ModelMessage ModelReply ModelRequest MongoCommand OperationOptions OptionSpec
      OutgoingGrpcCall OutgoingRequest Pointcut Preload Probe ProbeContext ProbeDefinition ProbeFactory
      Receiving RedisCall RedisCommand RedisRequest ReplyFacts Rule Sending ServerCall Slot SqlQuery
      SqliteQuery Step Target TraceFields Variables Wrap Wrapper`,
  },
  './testing': {
    values: 'runApp startApp startReceiver waterfall',
    types:
      'AppOptions AppResult ReceivedFrame ReceivedLog ReceivedMetric ReceivedProfile ReceivedSample ReceivedSpan Receiver RunningApp',
  },
};

const read = (path) => readFileSync(join(ROOT, path), 'utf8');

/** Returns the names that a declaration file re-exports as types only. */
function typesIn(path) {
  const text = read(path).replace(/\/\*\*.*?\*\//gs, '');
  const listed = [...text.matchAll(/^export (type )?\{(.*?)\}/gms)].flatMap(([, areTypes, list]) =>
    [...list.matchAll(areTypes ? /(\w+)/g : /\btype (\w+)/g)].map(([, name]) => name),
  );
  const starred = [...text.matchAll(/^export \* from '(.*)\.js'/gm)];
  return [...listed, ...starred.flatMap(([, file]) => typesIn(join(dirname(path), `${file}.d.ts`)))];
}

for (const [subpath, expected] of Object.entries(ENTRY_POINTS)) {
  const specifier = `probewright${subpath.slice(1)}`;
  const [values, types] = [expected.values, expected.types].map((list) => list.split(/\s+/));

  describe(`the exports of ${specifier}`, () => {
    it('are the released values', async () => {
      const names = Object.keys(await import(specifier));
      assert.deepEqual(
        names.filter((name) => name !== 'default' && name !== 'module.exports'),
        values,
      );
    });

    it('are the released types', () => {
      const { exports } = JSON.parse(read('package.json'));
      assert.deepEqual(typesIn(exports[subpath].types).sort(), types);
    });

    it('are all on the pages about extending', () => {
      const page =
        read('docs/extending/writing-a-probe.md') +
        read('docs/extending/conventions.md') +
        read('docs/deploying/serverless.md');
      assert.deepEqual(
        values.filter((name) => !new RegExp(`\`${name}[\`(]`).test(page)),
        [],
      );
    });
  });
}
