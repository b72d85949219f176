// A provider's message may quote the prompt, the answer or the key.

import { messageForms } from '../../../redaction/message-forms.js';
import type { LibraryError } from '../../../redaction/rules.js';
import { capturesContent, type ModelOptions } from './options.js';

const REFUSALS = `{Rate limit reached|You exceeded your current quota|Incorrect API key provided|API key not valid|Overloaded}`;
const safeForm = messageForms(`
  ${REFUSALS}
  <number> ${REFUSALS}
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

/** The HTTP status with which the provider has refused a call. A body that breaks off has the status 200, and is no refusal. */
export function refusalStatusOf(error: object): number | undefined {
  const { status, statusCode = status } = error as Record<string, unknown>;
  return typeof statusCode === 'number' && statusCode >= 300 ? statusCode : undefined;
}

/**
 * The safe messages of model providers' errors, which `capture-content` keeps whole. Spread it into a probe's `errors`,
 * beside the `classes` and `fields` of the library's errors.
 */
export const modelErrors = {
  safeMessage(error: LibraryError): string | undefined {
    const status = refusalStatusOf(error);
    return safeForm(error.message) ?? (status === undefined ? undefined : `${status} ?`);
  },
  keepsMessage: (_: LibraryError, options: ModelOptions): boolean => capturesContent(options),
};
