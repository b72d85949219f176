import type { ErrorRules } from '../../../redaction/rules.js';
import { redactDetails } from './details.js';
import type { grpcOptions } from './options.js';

/**
 * Matches the status prefix of a client error's message, but only for the status `UNKNOWN` (`2 UNKNOWN: `)
 * and for a code that gRPC does not define (`99 undefined: `).
 */
const UNKNOWN_STATUS = /^-?\d+ (?:UNKNOWN|undefined): /;

/**
 * Redaction rules for a gRPC library whose call errors have `code`, `details` and `metadata`. Pass them as
 * the `errors` property of `defineProbe`.
 *
 * - With the status `UNKNOWN`, `details` holds the message of whatever the remote handler threw, which may
 *   contain sensitive data. Quoted text and numbers are redacted from the error's message.
 * - The same redaction applies if gRPC does not define the status code, or if the error has no `details`.
 * - With any other status, the server wrote `details` for the caller, so the message is exported unchanged.
 */
export const grpcErrors: ErrorRules<typeof grpcOptions> = {
  fields: [['code', 'details', 'metadata']],
  keepsMessage: (error) => 'details' in error && !UNKNOWN_STATUS.test(error.message),
  safeMessage({ message }) {
    const [prefix = ''] = UNKNOWN_STATUS.exec(message) ?? [];
    return prefix + redactDetails(message.slice(prefix.length));
  },
};
