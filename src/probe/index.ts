// The probe API, published as `probewright/probe`. Built-in and third-party probes import only this module.

export type { OptionSpec } from '../base/options.js';
export { createSlot, type Slot } from '../base/slot.js';
export { reserveStdout } from '../base/stdout.js';
export { messageForms } from '../redaction/message-forms.js';
export { redactMessage } from '../redaction/messages.js';
export { errorOrigin } from '../redaction/origin.js';
export type { ErrorRules } from '../redaction/rules.js';
export { durationHistogram } from '../tracing/durations.js';
export { flushSync } from '../tracing/flush.js';
export { suppress } from '../tracing/suppression.js';
export * from './conventions/aws/index.js';
export * from './conventions/db/index.js';
export * from './conventions/genai/index.js';
export type { ClientCall, OutgoingRequest } from './conventions/http/client.js';
export { FrameworkTracing } from './conventions/http/frameworks.js';
export { followHandler, frameworkOptions, type Handling, handlerName } from './conventions/http/handlers.js';
export { readHeaderList, withHeaders } from './conventions/http/header-lists.js';
export type { ServerCall } from './conventions/http/server.js';
export type { Step } from './conventions/http/steps.js';
export { HttpTracing } from './conventions/http/tracing.js';
export * from './conventions/logs/index.js';
export * from './conventions/messaging/index.js';
export * from './conventions/mongodb/index.js';
export * from './conventions/redis/index.js';
export * from './conventions/rpc/index.js';
export {
  type Attachment,
  defineProbe,
  type LoadedContext,
  type Probe,
  type ProbeContext,
  type ProbeDefinition,
  type ProbeFactory,
  type Target,
} from './define.js';
export * from './deprecated.js';
export type { AdvisedCall, Pointcut, Rule } from './rules.js';
export { errorType, recordError } from './spans/errors.js';
export { type Failure, Operation, type OperationOptions } from './spans/operation.js';
export { traced } from './spans/traced.js';
export { around } from './wrapping/around.js';
export { callbackIn, callbackInCaller, type Followed, follow } from './wrapping/follow.js';
export { oncePerClass } from './wrapping/once-per-class.js';
export { whenHandlerSettles } from './wrapping/promise-creation.js';
export { whenSettled } from './wrapping/promises.js';
export type { Wrap, Wrapper } from './wrapping/wrap.js';
