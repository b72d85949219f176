import type { AwsRequest, MessagingCall, MessagingTracing } from 'probewright/probe';
import { asArray, asString, type Data } from './library.js';
import { injectContext, toHeaders } from './message-attributes.js';
import { findUnrequestedFields, readHeaders, removeAttributes } from './received.js';
import type { Call, Probe } from './state.js';

/** Starts a messaging span for SQS or SNS. Returns `undefined` for operations that do not send or receive. */
export function startMessaging(
  { state, options }: Probe,
  request: AwsRequest,
  input: Data,
): Call | undefined {
  const { service, attributes = {} } = request;
  if (service !== 'SQS' && service !== 'SNS') return undefined;
  const name =
    asString(attributes['aws.sqs.queue.url'])?.split('/').findLast(Boolean) ??
    asString(attributes['aws.sns.topic.arn'])?.split(':').at(-1);
  const describeCall = (operation: string): MessagingCall => ({
    operation,
    destination: name ? { name } : undefined,
    attributes: { ...state.aws.identify(request), ...attributes },
  });
  // `name` is the queue or topic. An SNS message that goes directly to a phone or device has neither. No
  // consumer could continue the trace from such a message, so no trace context is added to it.
  const propagates = options['message-context'] && name !== undefined;
  const batch = { propagates, createSpans: propagates && options['create-spans'] };

  switch (request.operation) {
    case 'SendMessage':
      return send(state.sqs, describeCall('send'), input, propagates);
    case 'Publish':
      return send(state.sns, describeCall('publish'), input, propagates);
    case 'SendMessageBatch':
      return sendBatch(state.sqs, describeCall('send'), input, 'Entries', batch);
    case 'PublishBatch':
      return sendBatch(state.sns, describeCall('publish'), input, 'PublishBatchRequestEntries', batch);
    case 'ReceiveMessage':
      return receive(state.sqs, describeCall('receive'), propagates);
    default:
      return undefined;
  }
}

const describeMessage = (message: Data) => ({ headers: toHeaders(message?.MessageAttributes) });

function send(
  messaging: MessagingTracing,
  call: MessagingCall,
  input: Data,
  propagates: boolean,
): Call | undefined {
  const traced = messaging.send(call, describeMessage(input));
  if (!traced) return undefined;
  return {
    traced,
    prepare: (finalInput) => (propagates ? injectContext([finalInput], traced)[0] : undefined),
    finish: (output) => void traced.annotate({ 'messaging.message.id': asString(output.MessageId) }),
  };
}

function sendBatch(
  messaging: MessagingTracing,
  call: MessagingCall,
  input: Data,
  key: string,
  { propagates, createSpans }: { propagates: boolean; createSpans: boolean },
): Call | undefined {
  const entries = asArray(input[key]);
  const traced = messaging.sendBatch(call, entries.map(describeMessage), { createSpans });
  if (!traced) return undefined;
  return {
    traced,
    prepare(finalInput) {
      if (!propagates || !Array.isArray(finalInput[key])) return undefined;
      return { ...finalInput, [key]: injectContext(finalInput[key], traced) };
    },
    // A batch call resolves even if the service rejected every message, so check the output for failures.
    finish({ Failed }) {
      const failures = asArray(Failed);
      if (failures.length === 0) return undefined;
      const message = `${failures.length} of ${entries.length} messages were refused`;
      return { name: asString(failures[0]?.Code), message };
    },
  };
}

function receive(messaging: MessagingTracing, call: MessagingCall, propagates: boolean): Call | undefined {
  const traced = messaging.receive(call);
  if (!traced) return undefined;
  let addedNames: string[] = [];
  return {
    traced,
    prepare(finalInput) {
      const requestedNames = finalInput.MessageAttributeNames ?? [];
      if (!propagates || !Array.isArray(requestedNames)) return undefined;
      addedNames = findUnrequestedFields(requestedNames);
      return { ...finalInput, MessageAttributeNames: [...requestedNames, ...addedNames] };
    },
    finish(output) {
      const messages = asArray(output.Messages);
      traced.annotate({ 'messaging.batch.message_count': messages.length });
      for (const message of messages) {
        traced.received({
          headers: readHeaders(message),
          id: messages.length === 1 ? message.MessageId : undefined,
        });
        removeAttributes(message, addedNames);
      }
      return undefined;
    },
  };
}
