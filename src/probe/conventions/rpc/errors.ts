import type { ErrorRules } from '../../../redaction/rules.js';
import { redactDetails } from './details.js';
import type { grpcOptions } from './options.js';

/**
 * Matches the start of a client error's message if the status is `UNKNOWN`, or a code that gRPC does not
 * define.
 */
const UNKNOWN_STATUS = /^-?\d+ (?:UNKNOWN|undefined): /;

/**
 * The value for the `errors` property of `defineProbe`, for a gRPC library whose call errors have `code`,
 * `details` and `metadata`.
 *
 * The details of an `UNKNOWN` status are the message of whatever the remote handler threw. Quoted text and
 * numbers are redacted from those details, and from the library's own messages. The details of any other
 * status were written for the caller, and are exported unchanged.
 */
export const grpcErrors: ErrorRules<typeof grpcOptions> = {
  fields: [['code', 'details', 'metadata']],
  keepsMessage: (error) => 'details' in error && !UNKNOWN_STATUS.test(error.message),
  safeMessage({ message }) {
    const [prefix = ''] = UNKNOWN_STATUS.exec(message) ?? [];
    return prefix + redactDetails(message.slice(prefix.length));
  },
};
