// A minimal protobuf decoder, for collectors' responses and for the requests that `writer.ts` has encoded.

// Protobuf's wire types.
const VARINT = 0;
const FIXED_64 = 1;
const DELIMITED = 2;
const FIXED_32 = 5;

/** Iterates over the fields of a protobuf message. */
export class Reader {
  /** The number of the current field. */
  field = 0;
  /** The encoded value of the current field, without its tag or length prefix. */
  value: Buffer;
  readonly #bytes: Buffer;
  #offset = 0;

  constructor(message: Uint8Array) {
    this.#bytes = Buffer.from(message.buffer, message.byteOffset, message.length);
    this.value = this.#bytes;
  }

  /**
   * Advances to the next field, and returns false at the end of the message. Throws if the field is truncated
   * or has an unknown wire type.
   */
  next(): boolean {
    if (this.#offset === this.#bytes.length) return false;
    const tag = this.#readVarint();
    const wireType = tag % 8;
    const delimitedSize = wireType === DELIMITED ? this.#readVarint() : 0;
    const start = this.#offset;
    if (wireType === VARINT) this.#readVarint();
    else if (wireType === DELIMITED) this.#offset += delimitedSize;
    else if (wireType === FIXED_64) this.#offset += 8;
    else if (wireType === FIXED_32) this.#offset += 4;
    else throw new RangeError('this is not protobuf');
    if (this.#offset > this.#bytes.length) throw new RangeError('this is not protobuf');
    this.field = Math.floor(tag / 8);
    this.value = this.#bytes.subarray(start, this.#offset);
    return true;
  }

  #readVarint(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.#bytes.readUInt8(this.#offset++);
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }
}

/** Returns the encoded value of each occurrence of `field` in a message. */
export function readFieldValues(message: Uint8Array | undefined, field: number): Buffer[] {
  const values: Buffer[] = [];
  for (const reader = new Reader(message ?? new Uint8Array()); reader.next(); ) {
    if (reader.field === field) values.push(reader.value);
  }
  return values;
}

/** Decodes one varint, or a packed list of varints, as signed 64-bit integers. */
export function decodeVarints(bytes: Uint8Array): bigint[] {
  const values: bigint[] = [];
  let value = 0n;
  let shift = 0n;
  for (const byte of bytes) {
    value |= BigInt(byte & 127) << shift;
    shift += 7n;
    if (byte > 127) continue;
    values.push(BigInt.asIntN(64, value));
    value = 0n;
    shift = 0n;
  }
  return values;
}

/** Returns the value of a varint field, or 0 if the field is absent. */
export function readNumberField(message: Uint8Array | undefined, field: number): number {
  return Number(readFieldValues(message, field).flatMap(decodeVarints)[0] ?? 0);
}
