import { redactCredentialsWithin } from '../../../redaction/credentials.js';

const MAX_LENGTH = 1000;
// A word with the apostrophe that it may have, or a quotation mark.
const PARTS = /[\p{L}\p{N}_]+(?:'[st]\b)?|["'`\p{Pi}\p{Pf}„「]/gu;

/**
 * What a remote handler threw. That is any app's text in any language, so there are no safe forms to go by: it stops at
 * the first quotation mark, and before that a word with a digit becomes `?`.
 */
export function withoutData(details: string): string {
  const text = redactCredentialsWithin(details).slice(0, MAX_LENGTH);
  const quote = [...text.matchAll(PARTS)].find(([part]) => !/^[\p{L}\p{N}_]/u.test(part));
  const plain = quote ? `${text.slice(0, quote.index)}?` : text;
  return plain.replace(PARTS, (word) => (/\p{N}/u.test(word) ? '?' : word));
}
