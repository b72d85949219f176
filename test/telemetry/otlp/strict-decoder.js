// An OTLP decoder that shares no code with the encoder. protobufjs does the decoding, but it accepts input
// that Google's decoders or the Collector reject, so this module validates the wire format first.
import assert from 'node:assert/strict';
import { isUtf8 } from 'node:buffer';
import { fileURLToPath } from 'node:url';
import protobuf from 'protobufjs';
import protojson from 'protobufjs/ext/protojson.js';

const schema = protobuf.loadSync(fileURLToPath(new URL('./requests.proto', import.meta.url))).resolveAll();

/** The deepest nesting of messages that Google's decoders accept by default. */
const RECURSION_LIMIT = 100;
const ID_BYTES = { traceId: 16, spanId: 8, parentSpanId: 8 };
const ENUM_RANGES = { kind: [1, 5], code: [0, 2], severityNumber: [0, 24], aggregationTemporality: [1, 2] };
const VARINT_BITS = { bool: 1n, int32: 31n, uint32: 32n, sint32: 32n, int64: 64n, uint64: 64n };

/** Decodes a protobuf export request, or throws. Ids are hexadecimal, and 64-bit integers are strings. */
export function decodeProtobuf(signal, bytes) {
  const type = schema.lookupType(signal);
  checkMessage(type, bytes, 0);
  return toPlain(type, type.decode(bytes));
}

/** Decodes an OTLP/JSON export request into the shape that `decodeProtobuf` returns, or throws. */
export function decodeJson(signal, bytes) {
  assert.ok(isUtf8(bytes), 'the JSON is not UTF-8');
  const json = JSON.parse(Buffer.from(bytes).toString(), (key, value) => {
    if (typeof value === 'string') assert.ok(value.isWellFormed(), `${key} has a lone surrogate`);
    if (!Object.hasOwn(ID_BYTES, key)) return value;
    assert.match(value, /^([0-9a-f]{2})*$/);
    return Buffer.from(value, 'hex').toString('base64');
  });
  const type = schema.lookupType(signal);
  return decodeProtobuf(signal, type.encode(protojson.fromJson(type, json)).finish());
}

/** The spans, log records or metrics of a decoded request. */
export const itemsOf = (request) =>
  Object.values(request)[0]
    .flatMap((each) => each.scopeSpans ?? each.scopeLogs ?? each.scopeMetrics)
    .flatMap((each) => each.spans ?? each.logRecords ?? each.metrics);

function toPlain(type, message) {
  const object = type.toObject(message, { longs: String, bytes: String, arrays: true, json: true });
  return JSON.parse(JSON.stringify(object), (key, value) =>
    Object.hasOwn(ID_BYTES, key) ? Buffer.from(value, 'base64').toString('hex') : value,
  );
}

function checkMessage(type, bytes, depth) {
  assert.ok(depth <= RECURSION_LIMIT, 'messages are nested too deep');
  const input = { bytes, at: 0 };
  const seen = new Set();
  while (input.at < bytes.length) {
    const tag = Number(readVarint(input, 32n));
    const field = type.fieldsById[tag >> 3];
    assert.ok(field, `${type.name} has no field ${tag >> 3}`);
    const slot = field.partOf ?? field;
    assert.ok(field.repeated || !seen.has(slot), `${slot.fullName} is given twice`);
    seen.add(slot);
    const wireType = field.repeated ? 2 : (protobuf.types.basic[field.type] ?? 2);
    assert.equal(tag & 7, wireType, `${field.fullName} has the wrong wire type`);
    if (wireType === 2) checkDelimited(field, readBytes(input, Number(readVarint(input, 31n))), depth);
    else checkNumber(field, input);
  }
  if (type.name !== 'Span' && type.name !== 'Link') return;
  assert.ok(seen.has(type.fields.traceId) && seen.has(type.fields.spanId), `a ${type.name} lacks an id`);
}

function checkDelimited(field, bytes, depth) {
  if (field.resolvedType) checkMessage(field.resolvedType, bytes, depth + 1);
  else if (field.type === 'string') assert.ok(isUtf8(bytes), `${field.fullName} is not UTF-8`);
  else if (Object.hasOwn(ID_BYTES, field.name)) {
    assert.equal(bytes.length, ID_BYTES[field.name], `${field.fullName} has the wrong length`);
    // The specification lets a link have ids of zeros.
    assert.ok(field.parent.name === 'Link' || bytes.some(Boolean), `${field.fullName} is all zeros`);
  } else if (field.type !== 'bytes') {
    for (const input = { bytes, at: 0 }; input.at < bytes.length; ) checkNumber(field, input);
  }
}

function checkNumber(field, input) {
  if (field.type in VARINT_BITS) {
    const value = readVarint(input, VARINT_BITS[field.type]);
    const [min, max] = ENUM_RANGES[field.name] ?? [0, Infinity];
    assert.ok(value >= min && value <= max, `${field.fullName} is ${value}`);
    return;
  }
  const bytes = Buffer.from(readBytes(input, field.type === 'fixed32' ? 4 : 8));
  if (field.name === 'flags') assert.ok(bytes.readUInt32LE() < 0x400, 'a reserved flag is set');
  // `fixed64` is unsigned, but backends store times and counts as signed integers, so the top bit must be
  // clear.
  if (field.type === 'fixed64') assert.ok(bytes.readBigInt64LE() >= 0n, `${field.fullName} is negative`);
}

function readVarint(input, bits) {
  let value = 0n;
  for (let shift = 0n; shift < 70n; shift += 7n) {
    const [byte] = readBytes(input, 1);
    value |= BigInt(byte & 127) << shift;
    if (byte > 127) continue;
    assert.ok(value < 1n << bits, `${value} does not fit in ${bits} bits`);
    return value;
  }
  assert.fail('a varint is longer than ten bytes');
}

function readBytes(input, length) {
  assert.ok(input.at + length <= input.bytes.length, 'the message is cut short');
  input.at += length;
  return input.bytes.subarray(input.at - length, input.at);
}
