import type { AwsRequest, MessagingCall, MessagingTracing } from 'probewright/probe';
import { type Data, listOf, text } from './library.js';
import { headersOf, withContext } from './message-attributes.js';
import { headersIn, removeAttributes, unaskedFields } from './received.js';
import type { Call, Probe } from './state.js';

/** Nothing for an operation that neither sends nor receives messages. */
export function startMessaging(
  { state, options }: Probe,
  request: AwsRequest,
  input: Data,
): Call | undefined {
  const { service, attributes = {} } = request;
  if (service !== 'SQS' && service !== 'SNS') return undefined;
  const name =
    text(attributes['aws.sqs.queue.url'])?.split('/').findLast(Boolean) ??
    text(attributes['aws.sns.topic.arn'])?.split(':').at(-1);
  const call = (operation: string): MessagingCall => ({
    operation,
    destination: name ? { name } : undefined,
    attributes: { ...state.aws.identify(request), ...attributes },
  });
  // What goes straight to a phone or a device has no consumer to carry on the trace.
  const carries = options['message-context'] && name !== undefined;
  const batch = { carries, createSpans: carries && options['create-spans'] };

  switch (request.operation) {
    case 'SendMessage':
      return send(state.sqs, call('send'), input, carries);
    case 'Publish':
      return send(state.sns, call('publish'), input, carries);
    case 'SendMessageBatch':
      return sendBatch(state.sqs, call('send'), input, 'Entries', batch);
    case 'PublishBatch':
      return sendBatch(state.sns, call('publish'), input, 'PublishBatchRequestEntries', batch);
    case 'ReceiveMessage':
      return receive(state.sqs, call('receive'), carries);
    default:
      return undefined;
  }
}

const messageOf = (message: Data) => ({ headers: headersOf(message?.MessageAttributes) });

function send(
  messaging: MessagingTracing,
  call: MessagingCall,
  input: Data,
  carries: boolean,
): Call | undefined {
  const traced = messaging.send(call, messageOf(input));
  if (!traced) return undefined;
  return {
    traced,
    prepare: (final) => (carries ? withContext([final], traced)[0] : undefined),
    finish: (output) => void traced.annotate({ 'messaging.message.id': text(output.MessageId) }),
  };
}

function sendBatch(
  messaging: MessagingTracing,
  call: MessagingCall,
  input: Data,
  key: string,
  { carries, createSpans }: { carries: boolean; createSpans: boolean },
): Call | undefined {
  const entries = listOf(input[key]);
  const traced = messaging.sendBatch(call, entries.map(messageOf), { createSpans });
  if (!traced) return undefined;
  return {
    traced,
    prepare: (final) =>
      carries && Array.isArray(final[key]) ? { ...final, [key]: withContext(final[key], traced) } : undefined,
    // The call succeeds even if every message is refused.
    finish({ Failed }) {
      const { length, 0: first } = listOf(Failed);
      const message = `${length} of ${entries.length} messages were refused`;
      return length > 0 ? { name: text(first?.Code), message } : undefined;
    },
  };
}

function receive(messaging: MessagingTracing, call: MessagingCall, carries: boolean): Call | undefined {
  const traced = messaging.receive(call);
  if (!traced) return undefined;
  let unasked: string[] = [];
  return {
    traced,
    prepare(final) {
      const asked = final.MessageAttributeNames ?? [];
      if (!carries || !Array.isArray(asked)) return undefined;
      unasked = unaskedFields(asked);
      return { ...final, MessageAttributeNames: [...asked, ...unasked] };
    },
    finish(output) {
      const messages = listOf(output.Messages);
      traced.annotate({ 'messaging.batch.message_count': messages.length });
      for (const message of messages) {
        traced.received({
          headers: headersIn(message),
          id: messages.length === 1 ? message.MessageId : undefined,
        });
        removeAttributes(message, unasked);
      }
      return undefined;
    },
  };
}
