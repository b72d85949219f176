import { redactCredentialsWithin } from '../../../redaction/credentials.js';

/** The most characters of a status message to keep. The remote server controls the message's length. */
const MAX_LENGTH = 1000;
/**
 * Matches a word or a quotation mark. A trailing `'s` or `'t` is part of the word, so `can't` starts no
 * quote.
 */
const WORD_OR_QUOTE = /[\p{L}\p{N}_]+(?:'[st]\b)?|["'`\p{Pi}\p{Pf}„「]/gu;
const WORD_START = /^[\p{L}\p{N}_]/u;
const DIGIT = /\p{N}/u;

/**
 * Redacts the status message of a gRPC error. The message can come from any app in any language, so it cannot
 * be matched against a list of messages that are known to be safe. Instead, everything from the first
 * quotation mark on becomes `?`, and so does each word that contains a digit.
 */
export function redactDetails(details: string): string {
  const text = redactCredentialsWithin(details).slice(0, MAX_LENGTH);
  const firstQuote = [...text.matchAll(WORD_OR_QUOTE)].find(([token]) => !WORD_START.test(token));
  const unquoted = firstQuote ? `${text.slice(0, firstQuote.index)}?` : text;
  return unquoted.replace(WORD_OR_QUOTE, (word) => (DIGIT.test(word) ? '?' : word));
}
