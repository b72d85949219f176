import { authorOf } from './authors.js';
import { messageForms } from './message-forms.js';

/** What Node says through any library. */
const runtimeForms = messageForms(`
  The "<name>" {argument|property} must be <words>. Received {undefined|null}
  The "<name>" {argument|property} must be <words>. Received {type|an instance of} <name>
  The value of "<name>" is out of range.
  {The|This} operation was aborted{| due to timeout}
  Converting circular structure to JSON
  Do not know how to serialize a BigInt
  Invalid time value
  Maximum call stack size exceeded
  connect ETIMEDOUT
  Client network socket disconnected before secure TLS connection was established
  Hostname/IP does not match certificate's altnames:
  certificate has expired
  self{-| }signed certificate{| in certificate chain}
  unable to {verify the first|get local issuer} certificate
`);

/** Whether an error that came out of a library is the app's own, or the system's word on a socket or a file. */
export function isFromElsewhere(error: object): boolean {
  return 'syscall' in error || authorOf(error) === '.';
}

/** What is safe of a message that has none of its library's forms. */
export const unlistedMessage = (message: string): string => runtimeForms(message) ?? '?';
