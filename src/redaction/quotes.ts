// Apps often copy a library's error message into an error of their own, with no reference to the original
// error. To redact such a copy (a "quote"), this module remembers the most recently redacted messages and
// searches other texts for them.
import { MAX_TEXT_LENGTH, truncate } from '../base/truncate.js';
import { redaction } from './state.js';
import { withoutDrizzleQuery, withoutKnexStatement } from './statements.js';

/** The most messages that are remembered. Each one adds a search through every exported error text. */
const MAX_RECENT_MESSAGES = 256;
/** To bound memory, only this many leading characters of a message are stored and searched for. */
const START_LENGTH = 200;
/** This many trailing characters are stored too, to check that a quote ends where it is expected to. */
const ENDING_LENGTH = 32;
/**
 * A message shorter than this could occur inside any text by chance, so it counts as quoted only if it is the
 * whole text.
 */
const MIN_QUOTE_LENGTH = 12;
/** The most characters of a text that are searched, which bounds the search time. The rest is dropped. */
const MAX_SEARCH_LENGTH = 262_144;

/** Copies a string. V8 implements `slice` as a view, which would keep the whole message in memory. */
const copy = (text: string): string => Buffer.from(text, 'utf16le').toString('utf16le');

/**
 * Remembers that quotes of `message` must be replaced with `safe`. If there are then more than
 * `MAX_RECENT_MESSAGES` messages, the oldest is forgotten.
 */
export function rememberMessage(message: string, safe: string): void {
  const { recentMessages } = redaction;
  const start = copy(message.slice(0, START_LENGTH));
  recentMessages.delete(start);
  recentMessages.set(start, {
    length: message.length,
    ending: copy(message.slice(-ENDING_LENGTH)),
    safe: copy(truncate(safe, MAX_TEXT_LENGTH)),
  });
  if (recentMessages.size > MAX_RECENT_MESSAGES) {
    recentMessages.delete(recentMessages.keys().next().value as string);
  }
}

/** Returns the redacted version of the longest remembered message that the text quotes. */
export function findQuote(text: string): string | undefined {
  return findAllQuotes(text.slice(0, MAX_SEARCH_LENGTH))[0]?.known.safe;
}

/**
 * Replaces each remembered message in the text with its redacted version. Also removes the SQL statements
 * that knex and Drizzle add to error messages.
 */
export function replaceQuotes(whole: string): string {
  const text = whole.slice(0, MAX_SEARCH_LENGTH);
  let quotes = findAllQuotes(text);
  let result = '';
  let position = 0;
  while (quotes.length > 0) {
    // Take the leftmost quote. `quotes` is sorted by length, so of two quotes at the same index the longer is
    // taken.
    const { index, known } = quotes.reduce((first, quote) => (quote.index < first.index ? quote : first));
    result += withoutKnexStatement(withoutDrizzleQuery(text.slice(position, index))) + known.safe;
    position = index + known.length;
    // If the message's ending is not at the expected position, the quote was truncated or edited. It is then
    // unknown where the quote ends, so drop the rest of the text.
    if (!text.endsWith(known.ending, position) || position > text.length) return result;
    for (const quote of quotes) {
      if (quote.index < position) quote.index = text.indexOf(quote.start, position);
    }
    quotes = quotes.filter((quote) => quote.index !== -1);
  }
  // If the text was cut at `MAX_SEARCH_LENGTH`, also drop its last `START_LENGTH` characters. A quote that
  // starts among them is incomplete, so the search has missed it.
  const rest = text === whole ? text.slice(position) : `${text.slice(position, -START_LENGTH)}…`;
  return result + withoutDrizzleQuery(rest);
}

/**
 * Returns the remembered messages that the text quotes, longest first, with the index of each first match.
 */
function findAllQuotes(text: string) {
  const quotes = [];
  for (const [start, known] of redaction.recentMessages) {
    const index = start.length >= MIN_QUOTE_LENGTH || text === start ? text.indexOf(start) : -1;
    if (index !== -1) quotes.push({ start, known, index });
  }
  return quotes.sort((a, b) => b.known.length - a.known.length);
}
