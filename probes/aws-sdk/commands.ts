import { type Attributes, context, createContextKey } from '@opentelemetry/api';
import { type AwsRequest, type Followed, follow, type Wrapper } from 'probewright/probe';
import { startTableCall } from './dynamodb.js';
import {
  asString,
  type Data,
  type Handler,
  type HandlerArguments,
  type ResolveMiddlewareArgs,
} from './library.js';
import { startMessaging } from './messaging.js';
import { describeResources } from './resources.js';
import type { Call, Probe } from './state.js';

// With the SDK's `cacheMiddleware` option, a client reuses one chain of middleware for many calls. The
// probe's middleware therefore cannot keep a call's state in a closure. The state is stored in the context
// under this key instead.
const CALL = createContextKey('probewright: call of the AWS SDK');
const activeCall = () => context.active().getValue(CALL) as Call | undefined;

const NOT_MODIFIED = 304;
/** Captures the region in the credential scope of a Signature Version 4 `Authorization` header. */
const SIGNED_REGION = /Credential=[^/]*\/\d{8}\/([a-z\d-]+)\/[^/]+\/aws4_request/;

/**
 * Creates the wrapper for `Command#resolveMiddlewareWithContext`, which composes the client's and the
 * command's middleware into one handler. The wrapper traces each call of that handler, and adds two
 * middleware: one puts the trace context in the command's input, and one records the endpoint.
 */
export function traceCommands(probe: Probe): Wrapper {
  const { state, guard } = probe;
  const prepareInput = guard((args: HandlerArguments) => {
    const input = activeCall()?.prepare?.(args.input);
    return input && { ...args, input };
  });
  const recordEndpoint = guard(
    (args: HandlerArguments) => activeCall()?.traced.annotate(describeEndpoint(args)),
    { whileDisabled: true },
  );

  function inputMiddleware(next: Handler): Handler {
    return (args) => next(prepareInput(args) ?? args);
  }
  function endpointMiddleware(next: Handler): Handler {
    return (args) => {
      recordEndpoint(args);
      return next(args);
    };
  }

  return (original) =>
    function (...args) {
      const [clientStack, config, options, commandContext, ...rest] = args as ResolveMiddlewareArgs;
      const service = asString(config.serviceId)?.replaceAll(' ', '');
      const operation = asString(commandContext.commandName)?.replace(/Command$/, '');
      if (state.sendDepth === 0 || !service || !operation) return original.apply(this, args);

      const stack = clientStack.clone();
      // `inputMiddleware` may add the trace context to a message's attributes. It must run after the app's
      // middleware, which may add attributes too, and before the SDK serializes and signs the request.
      stack.add(inputMiddleware, { step: 'initialize', priority: 'low' });
      stack.add(endpointMiddleware, { step: 'deserialize', priority: 'low' });
      const handlerWrapper = follow<unknown, [HandlerArguments]>({
        start: (_, [{ input }]) => followCall(startCall(probe, { service, operation }, input ?? {})),
      });
      return handlerWrapper(original.call(this, stack, config, options, commandContext, ...rest), guard);
    };
}

function startCall(probe: Probe, baseRequest: AwsRequest, input: Data): Call | undefined {
  const { aws } = probe.state;
  if (baseRequest.service === 'DynamoDB') return startTableCall(aws, baseRequest, input);
  const request = { ...baseRequest, attributes: describeResources(baseRequest.service, input) };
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
      let failureInOutput: object | undefined;
      let isError = failed;
      try {
        const metadata = (failed ? outcome : outcome?.output)?.$metadata;
        // The SDK throws on `304 Not Modified`, which is a successful response to a conditional read.
        if (metadata?.httpStatusCode === NOT_MODIFIED) isError = false;
        call.traced.annotate({
          'aws.request_id': asString(metadata?.requestId),
          'aws.extended_request_id': asString(metadata?.extendedRequestId),
        });
        if (!failed) failureInOutput = call.finish?.(outcome?.output ?? {});
      } finally {
        call.traced.settle(isError || failureInOutput !== undefined, failureInOutput ?? outcome);
      }
    },
  };
}

/**
 * Reads the endpoint and region from the signed HTTP request. The client's config is not used, because
 * reading these values from it could run the app's provider functions, or query the EC2 instance metadata
 * service.
 */
function describeEndpoint({ request }: HandlerArguments): Attributes {
  return {
    'server.address': request?.hostname,
    'server.port': request && (request.port ?? (request.protocol === 'http:' ? 80 : 443)),
    'cloud.region': SIGNED_REGION.exec(request?.headers?.authorization ?? '')?.[1],
  };
}
