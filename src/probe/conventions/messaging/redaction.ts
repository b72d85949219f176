import { redactCredentialsWithin } from '../../../redaction/credentials.js';

// Node quotes a value of the wrong type.
const BAD_ARGUMENT = /(Received type \w+) \(.*/g;

/** Takes out of an error's text what the runtime has quoted of a message's body. */
export function redactBodies(text: string): string {
  return redactCredentialsWithin(text.replace(BAD_ARGUMENT, '$1'));
}
