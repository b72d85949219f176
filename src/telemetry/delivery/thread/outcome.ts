// What an answer or an error means, by the OTLP specification.
import { describeError } from '../../../base/diag.js';
import { cut } from '../../../probe/spans/cut.js';
import { numberIn, valuesOf } from '../../otlp/reader.js';
import { isDescriptorShortage, NO_FILE_DESCRIPTOR } from '../file-descriptors.js';
import type { Destination, Failure } from '../protocol.js';

export interface Outcome {
  readonly failure?: Failure;
  /** What a collector has said of an export that it took whole. */
  readonly notice?: string;
  /** Set if another attempt may do better. `refused` means that no connection can be made for now. */
  readonly retry?: 'refused' | 'later';
  /** For how long the collector has asked to be left alone. */
  readonly retryAfterMs?: number | undefined;
  /** Whether a smaller request may do better. */
  readonly isTooLarge?: boolean;
}

/** One attempt. It never rejects, and gives up when `signal` aborts. */
export type Send = (body: Uint8Array, signal: AbortSignal, timeoutMs: number) => Promise<Outcome>;

/** No more of an answer is read. */
export const MAX_ANSWER_BYTES = 64 * 1024;
const MAX_WORDS_LENGTH = 300;
/** A shorter value of a header is no secret, and may be part of any word. */
const SECRET_LENGTH = 8;

export const SAYS_TOO_LARGE =
  /too (large|big)|larger than max|exceeds (the )?max(imum)? (message |body )?size/i;

const ABSENT = ['ECONNREFUSED', 'ENOTFOUND', 'ENOENT'];
const PASSING =
  /^(ECONNRESET|EPIPE|ETIMEDOUT|EAI_AGAIN|ENETUNREACH|EHOSTUNREACH|ERR_HTTP2_(STREAM|SESSION|GOAWAY|INVALID_SESSION|ERROR).*)$/;

/** Neither the collector nor a proxy is to blame, and an exiting process will free no descriptor. */
export const OUT_OF_DESCRIPTORS: Outcome = { failure: NO_FILE_DESCRIPTOR, retry: 'refused' };

export function ofError(error: unknown): Outcome {
  const { code = '', outcome } = error as NodeJS.ErrnoException & { outcome?: Outcome };
  // A proxy's error knows what it means.
  if (outcome) return outcome;
  if (isDescriptorShortage(error)) return OUT_OF_DESCRIPTORS;
  const problem = describeError(error);
  if (ABSENT.includes(code)) return { failure: { problem, reason: 'refused' }, retry: 'refused' };
  if (!PASSING.test(code)) return { failure: { problem, reason: 'other' } };
  return { failure: { problem, reason: code === 'ETIMEDOUT' ? 'timeout' : 'unavailable' }, retry: 'later' };
}

/** A collector may take an export and yet turn down a part of it, or have a warning. */
export function ofSuccess(answer: Buffer, destination: Destination): Outcome {
  const { rejected, message } = partialSuccessIn(answer);
  const words = fitToPrint(message, destination);
  if (!(rejected > 0)) return words ? { notice: words } : {};
  return {
    failure: { rejected, reason: 'rejected', problem: `it rejected them (${words || 'no reason given'})` },
  };
}

function partialSuccessIn(answer: Buffer): { rejected: number; message: string } {
  try {
    if (answer[0] !== '{'.charCodeAt(0)) {
      const [partial] = valuesOf(answer, 1);
      return { rejected: numberIn(partial, 1), message: valuesOf(partial, 2).join() };
    }
    const { errorMessage = '', ...counts } = JSON.parse(answer.toString()).partialSuccess;
    return { rejected: Number(Object.values(counts)[0]), message: String(errorMessage) };
  } catch {
    // It took the data, whatever else its answer says.
    return { rejected: 0, message: '' };
  }
}

/** The collector's own words on one line, without the credentials that it may have quoted. */
export function fitToPrint(words: string, { headers, url }: Destination): string {
  const { password, searchParams } = new URL(url);
  const secrets = [
    ...Object.values(headers).flatMap((value) => value.split(' ')),
    password,
    ...searchParams.values(),
  ];
  const bare = secrets.reduce(
    (text, each) => (each.length < SECRET_LENGTH ? text : text.replaceAll(each, '***')),
    words,
  );
  return cut(bare.replace(/\s+/g, ' ').trim(), MAX_WORDS_LENGTH);
}

export const withWords = (problem: string, words: string): string =>
  words ? `${problem} (${words})` : problem;
