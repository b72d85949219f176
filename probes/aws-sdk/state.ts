import type { AwsCall, AwsTracing, LoadedContext, MessagingTracing } from 'probewright/probe';
import type { Data } from './library.js';
import type { options } from './options.js';

export interface State {
  readonly aws: AwsTracing;
  readonly sqs: MessagingTracing;
  readonly sns: MessagingTracing;
  /**
   * The number of `Client#send` calls on the call stack. Commands are traced only while it is above zero,
   * because presigning a URL also runs a command but sends no request.
   */
  sendDepth: number;
}

export type Probe = LoadedContext<State, typeof options>;

/** A command in flight. */
export interface Call {
  readonly traced: AwsCall;
  /** Returns a replacement for the command's input, or `undefined` to send the input unchanged. */
  prepare?(input: Data): Data | undefined;
  /**
   * Reads the output before the app receives it. Returns an error-like object if the output reports a
   * failure.
   */
  finish?(output: Data): object | undefined;
}
