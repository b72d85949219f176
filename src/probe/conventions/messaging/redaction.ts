import { redactCredentialsWithin } from '../../../redaction/credentials.js';

// Node's ERR_INVALID_ARG_TYPE quotes the rejected value, as in `Received type number (42)`.
const BAD_ARGUMENT = /(Received type \w+) \(.*/g;

/** Removes URL credentials, and any message body that Node has quoted, from an error's message or stack. */
export function redactBodies(text: string): string {
  return redactCredentialsWithin(text.replace(BAD_ARGUMENT, '$1'));
}
