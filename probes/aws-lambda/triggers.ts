// What an event says of its origin. Anybody who may invoke the function can send any JSON, so no shape is trusted,
// and nothing is taken from a path, a query, a body or a header other than the trace context.
import { METHODS } from 'node:http';
import {
  type Attributes,
  type Context,
  isSpanContextValid,
  type Link,
  propagation,
  ROOT_CONTEXT,
  SpanKind,
  trace,
} from '@opentelemetry/api';

// biome-ignore lint/suspicious/noExplicitAny: parsed JSON of any shape
type Json = any;

export interface Trigger {
  readonly kind: SpanKind;
  readonly parent: Context;
  readonly attributes: Attributes;
  readonly links?: Link[];
}

const isObject = (value: unknown): boolean => typeof value === 'object' && value !== null;
export const text = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);

export function triggerOf(event: Json, clientContext: Json): Trigger {
  const method = text(event?.httpMethod ?? event?.requestContext?.http?.method);
  if (method && isObject(event.requestContext)) return request(event, method);
  const first = Array.isArray(event?.Records) ? event.Records[0] : undefined;
  if (first?.eventSource === 'aws:sqs')
    return batch('aws_sqs', first.eventSourceARN, event.Records.map(originInQueue));
  if (first?.EventSource === 'aws:sns') {
    const origins = event.Records.map((record: Json) => originInTopic(record?.Sns));
    return batch('aws.sns', first.Sns?.TopicArn, origins);
  }
  // OpenTelemetry's instrumentation of the AWS SDK puts the context of a direct call there.
  const parent = contextIn(clientContext?.custom ?? clientContext?.Custom, (value) => value);
  return { kind: SpanKind.SERVER, parent, attributes: { 'faas.trigger': 'other' } };
}

/** From API Gateway with either version of its payload, a function URL or a load balancer. */
function request(event: Json, method: string): Trigger {
  const headers = event.multiValueHeaders ?? event.headers;
  return {
    kind: SpanKind.SERVER,
    parent: contextIn(headers, (value) => (Array.isArray(value) ? value.filter(text).join(',') : value)),
    attributes: {
      'faas.trigger': 'http',
      'http.request.method': METHODS.includes(method) ? method : '_OTHER',
      // `GET /users/{id}` or `$default` in version 2, and the template alone in version 1.
      'http.route': /^(?:\w+ )?(\/.*)/.exec(text(event.routeKey ?? event.resource) ?? '')?.[1],
    },
  };
}

function batch(system: string, arn: unknown, origins: Context[]): Trigger {
  return {
    kind: SpanKind.CONSUMER,
    parent: ROOT_CONTEXT,
    attributes: {
      'faas.trigger': 'pubsub',
      'messaging.system.name': system.replace('_', '.'),
      'messaging.system': system,
      'messaging.operation.type': 'process',
      'messaging.destination.name': text(arn)?.split(':')[5],
      'messaging.batch.message_count': origins.length,
    },
    links: origins.flatMap((origin) => {
      const context = trace.getSpanContext(origin);
      return context && isSpanContextValid(context) ? [{ context }] : [];
    }),
  };
}

function originInQueue(record: Json): Context {
  const own = contextIn(record?.messageAttributes, (attribute) => attribute?.stringValue);
  if (trace.getSpanContext(own) || !text(record?.body)?.includes('"MessageAttributes"')) return own;
  try {
    // Without raw delivery, a topic puts its whole notification in the body.
    return originInTopic(JSON.parse(record.body));
  } catch {
    return own;
  }
}

function originInTopic(notification: Json): Context {
  return contextIn(notification?.MessageAttributes, (attribute) => attribute?.Value);
}

/** Version 1 of API Gateway and the queues keep a name's case as it was sent. */
function contextIn(carrier: Json, read: (value: Json) => unknown): Context {
  if (!isObject(carrier)) return ROOT_CONTEXT;
  const fields = Object.entries(carrier).map(([name, value]) => [name.toLowerCase(), text(read(value))]);
  return propagation.extract(ROOT_CONTEXT, Object.fromEntries(fields));
}
