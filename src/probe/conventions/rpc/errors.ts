import type { ErrorRules } from '../../../redaction/rules.js';
import { withoutData } from './details.js';
import type { grpcOptions } from './options.js';

/** How the message of a client's error starts when the status is `UNKNOWN`, or a code that gRPC does not define. */
const UNKNOWN_STATUS = /^-?\d+ (?:UNKNOWN|undefined): /;

/**
 * The `errors` declaration for a gRPC library whose call errors have `code`, `details` and `metadata`. The details of
 * `UNKNOWN` are whatever a handler threw, so they lose quoted text and numbers, as do the library's own messages. The details
 * of any other status were written for the caller, and are kept.
 */
export const grpcErrors: ErrorRules<typeof grpcOptions> = {
  fields: [['code', 'details', 'metadata']],
  keepsMessage: (error) => 'details' in error && !UNKNOWN_STATUS.test(error.message),
  safeMessage({ message }) {
    const [prefix = ''] = UNKNOWN_STATUS.exec(message) ?? [];
    return prefix + withoutData(message.slice(prefix.length));
  },
};
