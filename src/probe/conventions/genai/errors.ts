// Redacts the error messages of model providers, which may quote the prompt, the response or the API key.

import { messageForms } from '../../../redaction/message-forms.js';
import type { LibraryError } from '../../../redaction/rules.js';
import { capturesContent, type ModelOptions } from './options.js';

const PROVIDER_ERRORS = `{Rate limit reached|You exceeded your current quota|Incorrect API key provided|API key not valid|Overloaded}`;
const safeForm = messageForms(`
  ${PROVIDER_ERRORS}
  <number> ${PROVIDER_ERRORS}
  <number> status code (no body)
  Connection error.
  Request {timed out|was aborted}.
  Timed out reading the response body
  Cannot connect to API
  exception TypeError: fetch failed sending request
  Failed after <number> attempts
  Failed to process {successful|error} response
  No {output|object} generated
  {Type validation|JSON parsing} failed
  Invalid {prompt|JSON response}
  Could not parse response content as the {length limit was reached|request was rejected by the content filter}
  Cannot iterate over a consumed stream
  Streaming is required for operations that may take longer than <number> minutes
  {Missing credentials|Could not resolve authentication method|API key must be set when using the Gemini API}
  The OPENAI_API_KEY environment variable is missing or empty
  {OpenAI|Azure OpenAI|Anthropic|Google Generative AI} API key is missing
`);

/**
 * Returns the HTTP status with which the provider rejected a call, or `undefined` if there is none. A status
 * below 300 is ignored, because it does not explain the failure. For example, an error about a truncated
 * response body has the status 200.
 */
export function getErrorStatus(error: object): number | undefined {
  const { status, statusCode = status } = error as Record<string, unknown>;
  return typeof statusCode === 'number' && statusCode >= 300 ? statusCode : undefined;
}

/**
 * The error redaction settings that probes for model providers share. Spread this object into the `errors`
 * property of `defineProbe`, and add the `classes` or `fields` that identify the library's errors. The probe
 * must also set `options: modelOptions` and create its spans with `ModelTracing`.
 *
 * @example
 * errors: { ...modelErrors, classes: ['APIError'] }
 */
export const modelErrors = {
  /**
   * Returns the start of the message if it matches a template in `safeForm`, with `?` in place of the rest.
   * Otherwise returns the HTTP status followed by `?`, as in `429 ?`, or `undefined` if the error has no
   * status.
   */
  safeMessage(error: LibraryError): string | undefined {
    const status = getErrorStatus(error);
    return safeForm(error.message) ?? (status === undefined ? undefined : `${status} ?`);
  },
  /**
   * Error messages are exported unredacted if the user has turned on the capture of prompts and responses.
   */
  keepsMessage: (_: LibraryError, options: ModelOptions): boolean => capturesContent(options),
};
