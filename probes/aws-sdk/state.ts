import type { AwsCall, AwsTracing, LoadedContext, MessagingTracing } from 'probewright/probe';
import type { Data } from './library.js';
import type { options } from './options.js';

export interface State {
  readonly aws: AwsTracing;
  readonly sqs: MessagingTracing;
  readonly sns: MessagingTracing;
  /** How many calls of a client's `send` are on the stack. */
  sending: number;
}

export type Probe = LoadedContext<State, typeof options>;

/** A command under way. */
export interface Call {
  readonly traced: AwsCall;
  /** The input to send in place of this one. */
  prepare?(input: Data): Data;
  /** Reads the output, before the app gets it. It returns the failure that the output tells of, if any. */
  finish?(output: Data): object | undefined;
}
