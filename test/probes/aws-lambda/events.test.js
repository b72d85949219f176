import assert from 'node:assert/strict';
import { warnings } from '../../support/run.js';
import { assertAttributes } from '../../support/spans.js';
import { fakeRuntime, withFunction } from './platform.js';

const SECRET = 'hunter2';
const origin = (digit) => ({ traceId: digit.repeat(32), spanId: digit.repeat(16) });
const parentOf = (digit) => `00-${digit.repeat(32)}-${digit.repeat(16)}-01`;
const queued = (more) => ({
  eventSource: 'aws:sqs',
  eventSourceARN: 'arn:aws:sqs:eu-west-1:1:orders',
  body: SECRET,
  ...more,
});
const notice = (digit) => ({
  TopicArn: 'arn:aws:sns:eu-west-1:1:news',
  Message: SECRET,
  MessageAttributes: { traceparent: { Type: 'String', Value: parentOf(digit) } },
});
const version2 = (routeKey) => ({
  version: '2.0',
  routeKey,
  rawPath: `/users/${SECRET}`,
  rawQueryString: `key=${SECRET}`,
  cookies: [SECRET],
  headers: { traceparent: parentOf('1'), baggage: 'tier=gold', authorization: SECRET },
  requestContext: { http: { method: 'PUT', path: `/users/${SECRET}` } },
  body: SECRET,
});
const version1 = { httpMethod: 'PUT', path: `/users/${SECRET}`, requestContext: {}, body: SECRET };

// Each is the event, and its route.
const REQUESTS = {
  'API Gateway 1': [
    {
      ...version1,
      resource: '/users/{id}',
      headers: { TraceParent: parentOf('1'), Baggage: 'tier=gold' },
      multiValueHeaders: null,
    },
    '/users/{id}',
  ],
  'API Gateway 2': [version2('PUT /users/{id}'), '/users/{id}'],
  'a function URL': [version2('$default')],
  'a load balancer': [
    {
      ...version1,
      requestContext: { elb: {} },
      multiValueHeaders: { traceparent: [parentOf('1')], baggage: ['a=b', 'tier=gold'] },
    },
  ],
};
const MALFORMED = [
  null,
  7,
  SECRET,
  [],
  { Records: SECRET },
  { Records: [null] },
  {
    Records: [
      queued({ eventSourceARN: 7, messageAttributes: { traceparent: null } }),
      null,
      7,
      { body: '{"MessageAttributes"' },
    ],
  },
  { Records: [{ EventSource: 'aws:sns' }, null, { Sns: { MessageAttributes: SECRET } }] },
  { httpMethod: SECRET, requestContext: {}, resource: 7, headers: SECRET },
  {
    httpMethod: 'GET',
    requestContext: {},
    headers: { traceparent: { toString: 7 }, baggage: [{ toString: 7 }] },
  },
  { httpMethod: 'GET', requestContext: null },
  { requestContext: { http: { method: 'GET' } }, headers: { traceparent: SECRET } },
];

const ECHO = `const { propagation } = require('@opentelemetry/api');
  exports.handler = async (event) => ({
    statusCode: event?.wanted ?? 200,
    body: event,
    tier: propagation.getActiveBaggage()?.getEntry('tier')?.value,
  });`;

const STATUSES = [{ ...version1, wanted: 503 }, { ...version1, wanted: 404 }, { wanted: 503 }];
const RECORDS = [
  {
    Records: [
      queued({ messageAttributes: { traceparent: { stringValue: parentOf('1') } } }),
      queued(),
      queued({ body: JSON.stringify(notice('2')) }),
    ],
  },
  { Records: [{ EventSource: 'aws:sns', Sns: notice('3') }] },
];
const CLIENT_CONTEXT = {
  'lambda-runtime-client-context': JSON.stringify({ custom: { traceparent: parentOf('1') } }),
};

/**
 * Starts one healthy function, and invokes it with the events of each group. `groups` maps a name to
 * `{ events, headers }`. Returns the `answers` and `spans` of each group, and asserts that no secret is
 * exported.
 */
async function callWith(groups, env) {
  const result = await withFunction(fakeRuntime(4), { files: { 'index.js': ECHO }, env }, async (invoke) => {
    const outcomes = {};
    let spanCount = 0;
    for (const [name, { events, headers }] of Object.entries(groups)) {
      const answers = [];
      const spans = [];
      for (const event of events) {
        const call = await invoke(event, { headers });
        assert.deepEqual(call.answer.value.body, event);
        assert.equal(call.spans.length, ++spanCount);
        answers.push(call.answer.value);
        spans.push(call.spans.at(-1));
      }
      outcomes[name] = { answers, spans };
    }
    return outcomes;
  });
  assert.deepEqual(warnings(result), []);
  assert.equal(result.spans.length, Object.values(groups).flatMap(({ events }) => events).length);
  assert.ok(!JSON.stringify([result.spans, result.logs, result.metrics]).includes(SECRET));
  return result.value;
}

const linksOf = ({ links }) => links.map(({ traceId, spanId }) => ({ traceId, spanId }));

describe("a Lambda function's span", () => {
  let calls;
  /** The first span of a second function, which has provisioned concurrency and a service name. */
  let configured;
  before(async () => {
    const requests = Object.entries(REQUESTS).map(([source, [event]]) => [source, { events: [event] }]);
    calls = await callWith({
      plain: { events: [{}] },
      ...Object.fromEntries(requests),
      statuses: { events: STATUSES },
      direct: { events: [{}], headers: CLIENT_CONTEXT },
      records: { events: RECORDS },
      malformed: { events: MALFORMED },
    });
    const env = { AWS_LAMBDA_INITIALIZATION_TYPE: 'provisioned-concurrency', OTEL_SERVICE_NAME: 'till' };
    [configured] = (await callWith({ plain: { events: [{}] } }, env)).plain.spans;
  });

  for (const [source, [, route]] of Object.entries(REQUESTS)) {
    it(`continues the trace of ${source}`, () => {
      const {
        answers,
        spans: [span],
      } = calls[source];
      assert.deepEqual({ traceId: span.traceId, spanId: span.parentSpanId }, origin('1'));
      assert.deepEqual([span.name, span.kind, answers[0].tier], ['checkout', 'server', 'gold']);
      assertAttributes(span, {
        'faas.trigger': 'http',
        'http.request.method': 'PUT',
        'http.route': route,
        'http.response.status_code': 200,
      });
    });
  }

  it('fails with a 5xx answer to a request, and with no other', () => {
    const { spans } = calls.statuses;
    assert.deepEqual(
      spans.map(({ status, attributes }) => [status.code, attributes['error.type']]),
      [
        ['error', '503'],
        ['unset', undefined],
        ['unset', undefined],
      ],
    );
  });

  it('continues the trace of a direct call', () => {
    const { spans } = calls.direct;
    assert.equal(spans[0].parentSpanId, origin('1').spanId);
  });

  it('links the records of SQS and SNS, and those that SNS has put in a queue', () => {
    const { spans } = calls.records;
    assert.deepEqual(spans.map(linksOf), [[origin('1'), origin('2')], [origin('3')]]);
    for (const [span, system, name, count] of [
      [spans[0], 'aws_sqs', 'orders', 3],
      [spans[1], 'aws.sns', 'news', 1],
    ]) {
      assert.deepEqual([span.kind, span.parentSpanId], ['consumer', undefined]);
      assertAttributes(span, {
        'faas.trigger': 'pubsub',
        'messaging.system': system,
        'messaging.destination.name': name,
        'messaging.batch.message_count': count,
      });
    }
  });

  it('starts a trace of its own for a malformed event', () => {
    const { spans } = calls.malformed;
    assert.deepEqual(
      spans.filter((span) => span.parentSpanId || span.links.length > 0),
      [],
    );
  });

  it('is not cold under provisioned concurrency', () => {
    assertAttributes(configured, { 'faas.coldstart': false });
  });

  it("has the function as its resource, and as its service's name unless the user gives one", () => {
    const { spans } = calls.plain;
    assertAttributes(
      { attributes: spans[0].resource },
      {
        'service.name': 'checkout',
        'service.version': '1.2.3',
        'cloud.provider': 'aws',
        'cloud.platform': 'aws_lambda',
        'cloud.region': 'eu-west-1',
        'faas.name': 'checkout',
        'faas.version': '7',
        'faas.instance': 'stream-1',
        'faas.max_memory': 134_217_728,
      },
    );
    assert.equal(configured.resource['service.name'], 'till');
  });
});
