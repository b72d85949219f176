// An app often copies a library's message into an error of its own, with no link to the original error. So the most recent
// messages of libraries are remembered, and found again by their text.
import { cut, MAX_TEXT_LENGTH } from '../base/truncate.js';
import { redaction } from './state.js';
import { withoutDrizzleQuery, withoutKnexStatement } from './statements.js';

const MAX_RECENT_MESSAGES = 256;
/** How many characters are kept of the start and the end of a message. */
const START_LENGTH = 200;
const ENDING_LENGTH = 32;
/** A shorter message could be part of any text by chance, so it matches only a whole text. */
const MIN_QUOTE_LENGTH = 12;
/** A text is searched once for each recent message, so the characters after this many are dropped. */
const MAX_SEARCH_LENGTH = 262_144;

/** A slice would keep the whole message alive. */
const copy = (text: string): string => Buffer.from(text, 'utf16le').toString('utf16le');

export function rememberMessage(message: string, safe: string): void {
  const { recentMessages } = redaction;
  const start = copy(message.slice(0, START_LENGTH));
  recentMessages.delete(start);
  recentMessages.set(start, {
    length: message.length,
    ending: copy(message.slice(-ENDING_LENGTH)),
    safe: copy(cut(safe, MAX_TEXT_LENGTH)),
  });
  if (recentMessages.size > MAX_RECENT_MESSAGES)
    recentMessages.delete(recentMessages.keys().next().value as string);
}

/** The safe form of the longest recent message that the text quotes. */
export function findQuote(text: string): string | undefined {
  return quotesIn(text.slice(0, MAX_SEARCH_LENGTH))[0]?.known.safe;
}

/** Replaces each recent message in the text with its safe form. */
export function replaceQuotes(whole: string): string {
  const text = whole.slice(0, MAX_SEARCH_LENGTH);
  let quotes = quotesIn(text);
  let result = '';
  let position = 0;
  while (quotes.length > 0) {
    // Among quotes that start at the same place, the longest comes first.
    const { index, known } = quotes.reduce((first, each) => (each.index < first.index ? each : first));
    result += withoutKnexStatement(withoutDrizzleQuery(text.slice(position, index))) + known.safe;
    position = index + known.length;
    // The copy was cut or changed after its start, so there is no telling where it ends.
    if (!text.endsWith(known.ending, position) || position > text.length) return result;
    for (const quote of quotes) if (quote.index < position) quote.index = text.indexOf(quote.start, position);
    quotes = quotes.filter((quote) => quote.index !== -1);
  }
  // A quote that begins just before the cut would not have been found.
  const rest = text === whole ? text.slice(position) : `${text.slice(position, -START_LENGTH)}…`;
  return result + withoutDrizzleQuery(rest);
}

/** The recent messages that the text quotes, longest first, each with its first characters and their first index. */
function quotesIn(text: string) {
  const quotes = [];
  for (const [start, known] of redaction.recentMessages) {
    const index = start.length >= MIN_QUOTE_LENGTH || text === start ? text.indexOf(start) : -1;
    if (index !== -1) quotes.push({ start, known, index });
  }
  return quotes.sort((a, b) => b.known.length - a.known.length);
}
