import { messageForms } from 'probewright/probe';
import { asString, type Data } from './library.js';

/** The error messages of the SDK and of AWS services that are safe to export. Any other text is redacted. */
const forms = messageForms(`
  Region is missing
  Could not load credentials from any providers
  Resolved credential object is not valid
  Could not resolve credentials using profile:
  {Credential is missing|Token is expired|The SSO session associated with this profile has expired}
  Unable to find environment variable credentials
  Request aborted
  {Connection|Socket} timed out{| after <number> ms}
  @smithy/node-http-handler - {the request socket timed out|the request socket did not establish a connection}
  @smithy/node-http-handler - [ERROR] a request has exceeded the configured <number> ms requestTimeout
  No value provided for input HTTP label: <name>
  Invalid{ChecksumError| MD5 checksum on messages:}
  Unknown{|Error}
  Access Denied
  Rate exceeded
  Please reduce your request rate
  The security token included in the request is {invalid|expired}
  The request signature we calculated does not match the signature you provided
  User: ? is not authorized to perform: <name>
  The specified {key|bucket|queue|upload} does not exist
  At least one of the pre-conditions you specified did not hold
  Topic does not exist
  <number> of <number> messages were refused
  One or more parameter{s are| values were} invalid
  Invalid parameter:{| Message too long}
  Number of message attributes [<number>] exceeds the allowed maximum [<number>]
  Requested resource not found
  The conditional request failed
  The provided key element does not match the schema
  The level of configured provisioned throughput for the table was exceeded
  Item size has exceeded the maximum allowed size
  Invalid {Condition|Filter|KeyCondition|Projection|Update}Expression:
  Transaction cancelled, please refer cancellation reasons for specific reasons [<words>]
  Pass options.removeUndefinedValues=true to remove undefined values from map/array/set
`);

/**
 * Matches the caller's ARN in an authorization error. The ARN is redacted because it ends in a session name,
 * which with single sign-on is an email address.
 */
const CALLER_ARN = /^User: \S+/;

export const errors = {
  packages: ['@aws-sdk/*', '@smithy/*', '@aws-crypto/*'],
  // An error is the SDK's if it has all the properties in one of these lists. In order, they match a service
  // error, a response that could not be parsed, and an error from a credential or token provider.
  fields: [['$metadata', '$fault'], ['$metadata', '$response'], ['tryNextLink']],
  safeMessage: (error: Error) => forms(error.message.replace(CALLER_ARN, 'User: ?')),
};

/** Returns the `error.type` of a service error. The SDK stores the service's error code in `name`. */
export const errorType = (error: Data) => (error.$fault ? asString(error.name) : undefined);
