// Parses and formats the `traceparent` header of W3C Trace Context: `<version>-<trace id>-<span id>-<flags>`.
import { type SpanContext, TraceFlags } from '@opentelemetry/api';

/**
 * The flag from Trace Context Level 2 which says that the rightmost seven bytes of the trace id are random.
 */
const RANDOM = 0x02;
/** All other flag bits are reserved, and must not be propagated. */
const KNOWN_FLAGS = TraceFlags.SAMPLED | RANDOM;
/** The text that ends the header, for each possible value of `flags & KNOWN_FLAGS`. */
const FLAGS_FIELD = ['-00', '-01', '-02', '-03'];

// The character class is repeated literally, which V8 matches several times faster than a `{n}` quantifier.
const hex = (length: number) => '[0-9a-f]'.repeat(length);
/** The pattern of an id, which must not be all zeros. */
const id = (length: number) => `(?!0{${length}})${hex(length)}`;
const FIELDS = `${id(32)}-${id(16)}-${hex(2)}`;
/**
 * The extra fields that a future version may append. If a request has two `traceparent` headers, Node joins
 * them with a comma. The lookahead rejects that value, so that the second header is not taken for extra
 * fields.
 */
const FUTURE_FIELDS = String.raw`-(?!.*,[ \t]*${hex(2)}-${hex(32)}-).*`;
/** Version `ff` is invalid, and version `00` cannot have extra fields. */
const HEADER = new RegExp(
  String.raw`^[ \t]*(?:(?!ff)${hex(2)}-${FIELDS}[ \t]*|(?!00|ff)${hex(2)}-${FIELDS}${FUTURE_FIELDS})$`,
);
const TRACE_ID = new RegExp(`^${id(32)}$`);
const SPAN_ID = new RegExp(`^${id(16)}$`);

/**
 * Returns the remote parent's context, or `undefined` if the header is invalid and a new trace must start.
 */
export function parseTraceparent(header: string): SpanContext | undefined {
  if (!HEADER.test(header)) return undefined;
  const traceIdStart = header.indexOf('-') + 1;
  const spanIdStart = traceIdStart + 33;
  const flagsStart = spanIdStart + 17;
  return {
    traceId: header.slice(traceIdStart, spanIdStart - 1),
    spanId: header.slice(spanIdStart, flagsStart - 1),
    // The known flags are all in the second digit.
    traceFlags: Number.parseInt(header.charAt(flagsStart + 1), 16) & KNOWN_FLAGS,
    isRemote: true,
  };
}

/**
 * Formats the header as version 00, the highest that is defined. Returns `undefined` if either id is invalid.
 */
export function formatTraceparent({ traceId, spanId, traceFlags }: SpanContext): string | undefined {
  // The header must be lower case, but the API accepts upper-case ids, which another propagator may have
  // extracted. So if the ids are invalid as they are, try them in lower case.
  return format(traceId, spanId, traceFlags) ?? format(lower(traceId), lower(spanId), traceFlags);
}

const lower = (text: unknown) => String(text).toLowerCase();

function format(traceId: string, spanId: string, flags: number): string | undefined {
  if (!TRACE_ID.test(traceId) || !SPAN_ID.test(spanId)) return undefined;
  return `00-${traceId}-${spanId}${FLAGS_FIELD[flags & KNOWN_FLAGS]}`;
}
