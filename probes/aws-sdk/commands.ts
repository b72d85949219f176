import { type Attributes, context, createContextKey } from '@opentelemetry/api';
import { type AwsRequest, type Followed, follow, type Wrapper } from 'probewright/probe';
import { startTableCall } from './dynamodb.js';
import { type Data, type Handler, type HandlerArguments, type Resolving, text } from './library.js';
import { startMessaging } from './messaging.js';
import { resourcesOf } from './resources.js';
import type { Call, Probe } from './state.js';

// A client may keep a command's handler for later calls, so middleware finds its call in the context.
const CALL = createContextKey('probewright: call of the AWS SDK');
const activeCall = () => context.active().getValue(CALL) as Call | undefined;

const NOT_MODIFIED = 304;
const SIGNED_REGION = /Credential=[^/]*\/\d{8}\/([a-z\d-]+)\/[^/]+\/aws4_request/;

/** A wrapper for the method that makes a command's handler out of the client's middleware and its own. */
export function traceCommands(probe: Probe): Wrapper {
  const { state, guard } = probe;
  const prepare = guard((args: HandlerArguments) => {
    const input = activeCall()?.prepare?.(args.input);
    return input && { ...args, input };
  });
  const observe = guard((args: HandlerArguments) => activeCall()?.traced.annotate(whereTo(args)), {
    whileDisabled: true,
  });

  function preparing(next: Handler): Handler {
    return (args) => next(prepare(args) ?? args);
  }
  function observing(next: Handler): Handler {
    return (args) => {
      observe(args);
      return next(args);
    };
  }

  return (original) =>
    function (...args) {
      const [clientStack, config, options, about, ...rest] = args as Resolving;
      const service = text(config.serviceId)?.replaceAll(' ', '');
      const operation = text(about.commandName)?.replace(/Command$/, '');
      if (state.sending === 0 || !service || !operation) return original.apply(this, args);

      const stack = clientStack.clone();
      // After the app's middleware, which may add message attributes too, and before serialising and signing.
      stack.add(preparing, { step: 'initialize', priority: 'low' });
      stack.add(observing, { step: 'deserialize', priority: 'low' });
      const followed = follow<unknown, [HandlerArguments]>({
        start: (_, [{ input }]) => followCall(start(probe, { service, operation }, input ?? {})),
      });
      return followed(original.call(this, stack, config, options, about, ...rest), guard);
    };
}

function start(probe: Probe, named: AwsRequest, input: Data): Call | undefined {
  const { aws } = probe.state;
  if (named.service === 'DynamoDB') return startTableCall(aws, named, input);
  const request = { ...named, attributes: resourcesOf(named.service, input) };
  const messaging = startMessaging(probe, request, input);
  if (messaging) return messaging;
  const traced = aws.start(request);
  return traced && { traced };
}

function followCall(call: Call | undefined): Followed | undefined {
  if (!call) return undefined;
  return {
    context: call.traced.context.setValue(CALL, call),
    settle(failed, outcome: Data) {
      let refusal: object | undefined;
      let isError = failed;
      try {
        const metadata = (failed ? outcome : outcome?.output)?.$metadata;
        // The SDK rejects a conditional read whose cached copy is still valid, but the call has succeeded.
        if (metadata?.httpStatusCode === NOT_MODIFIED) isError = false;
        call.traced.annotate({
          'aws.request_id': text(metadata?.requestId),
          'aws.extended_request_id': text(metadata?.extendedRequestId),
        });
        if (!failed) refusal = call.finish?.(outcome?.output ?? {});
      } finally {
        call.traced.settle(isError || refusal !== undefined, refusal ?? outcome);
      }
    },
  };
}

// To ask the client for its region or endpoint could run the app's own functions, or query the instance's metadata.
function whereTo({ request }: HandlerArguments): Attributes {
  return {
    'server.address': request?.hostname,
    'server.port': request && (request.port ?? (request.protocol === 'http:' ? 80 : 443)),
    'cloud.region': SIGNED_REGION.exec(request?.headers?.authorization ?? '')?.[1],
  };
}
