// An app often copies a library's message into an error of its own, with no link to the original error. So the most recent
// messages of libraries are remembered, and found again by their text.
import { redaction } from './state.js';

const MAX_RECENT_MESSAGES = 256;
/** How many characters are kept of the start and the end of a message. */
const START_LENGTH = 200;
const ENDING_LENGTH = 32;
/** A shorter message could be part of any text by chance, so it matches only a whole text. */
const MIN_QUOTE_LENGTH = 12;

/** A slice would keep the whole message alive. */
const copy = (text: string): string => Buffer.from(text, 'utf16le').toString('utf16le');

export function rememberMessage(message: string, safe: string): void {
  const { recentMessages } = redaction;
  const start = copy(message.slice(0, START_LENGTH));
  recentMessages.delete(start);
  recentMessages.set(start, {
    length: message.length,
    ending: copy(message.slice(-ENDING_LENGTH)),
    safe: copy(safe),
  });
  if (recentMessages.size > MAX_RECENT_MESSAGES)
    recentMessages.delete(recentMessages.keys().next().value as string);
}

/** The safe form of the longest recent message that the text quotes. */
export function findQuote(text: string): string | undefined {
  return quotesIn(text)[0]?.[1].safe;
}

/** Replaces each recent message in the text with its safe form. */
export function replaceQuotes(text: string): string {
  const quotes = quotesIn(text);
  let result = '';
  let position = 0;
  for (;;) {
    // Among quotes that start at the same place, the longest comes first.
    const [next] = quotes
      .map(([start, known]) => ({ index: text.indexOf(start, position), known }))
      .filter(({ index }) => index !== -1)
      .sort((a, b) => a.index - b.index);
    if (!next) return result + text.slice(position);
    const { length, ending, safe } = next.known;
    result += text.slice(position, next.index) + safe;
    position = next.index + length;
    // The copy was cut or changed after its start, so there is no telling where it ends.
    if (!text.endsWith(ending, position) || position > text.length) return result;
  }
}

/** The recent messages that the text quotes, each with its first characters, longest first. */
function quotesIn(text: string) {
  return [...redaction.recentMessages]
    .filter(([start]) => (start.length < MIN_QUOTE_LENGTH ? text === start : text.includes(start)))
    .sort(([, a], [, b]) => b.length - a.length);
}
