import { redactCredentialsWithin } from '../../../redaction/credentials.js';

// Node's ERR_INVALID_ARG_TYPE quotes the rejected value, as in `Received type number (42)`.
const BAD_ARGUMENT = /(Received type \w+) \(.*/g;

/**
 * Removes URL credentials from an error's message or stack. Also removes the rejected value that an
 * ERR_INVALID_ARG_TYPE error quotes, because that value may be the body of a message that the app tried to
 * send.
 */
export function redactBodies(text: string): string {
  return redactCredentialsWithin(text.replace(BAD_ARGUMENT, '$1'));
}
