// A query that is read or written as a stream makes progress only while the app uses the stream, and the app may drop it.
// No event says that a reader has stopped reading, so the stream's own methods are observed.
import type { Readable, Writable } from 'node:stream';
import type { Operation } from '../../spans/operation.js';

/** Keeps `operation` idle whenever `stream` waits for the app. A duplex stream can wait for both sides, and is left alone. */
export function trackStreamIdleness(operation: Operation, stream: Readable | Writable): void {
  // By their methods, since a library may use the package readable-stream.
  const isReadable = '_read' in stream;
  const isWritable = '_write' in stream;
  if (isReadable && !isWritable) trackReadable(operation, stream);
  else if (isWritable && !isReadable) trackWritable(operation, stream);
}

function trackReadable(operation: Operation, stream: Readable): void {
  // It is a boolean once the stream has a consumer.
  if (typeof stream.readableFlowing !== 'boolean') operation.markIdle();
  const { _read: read, push } = stream;
  override(stream, '_read', function (size) {
    operation.markActive();
    read.call(this, size);
  });
  override(stream, 'push', function (...args) {
    const wantsMore = push.apply(this, args);
    if (!wantsMore) operation.markIdle();
    return wantsMore;
  });
}

function trackWritable(operation: Operation, stream: Writable): void {
  operation.markIdle();
  const { write, end } = stream;
  override(stream, 'write', function (...args) {
    const wantsMore = Reflect.apply(write, this, args);
    if (wantsMore) operation.markIdle();
    else operation.markActive();
    return wantsMore;
  });
  operation.listen(stream, 'drain', () => operation.markIdle());
  override(stream, 'end', function (...args) {
    operation.markActive();
    return Reflect.apply(end, this, args);
  });
}

function override<Stream, Name extends keyof Stream>(
  stream: Stream,
  name: Name,
  value: (this: Stream, ...args: Parameters<Extract<Stream[Name], (...args: never) => unknown>>) => unknown,
): void {
  Object.defineProperty(stream, name, { value, writable: true, configurable: true });
}
