// A streamed query makes progress only while the app uses the stream, and the app may abandon the stream. No
// event signals that a consumer has stopped, so this module overrides the stream's methods to detect
// activity.
//
// While the stream waits for the app, the query's `Operation` (its span and duration) is marked idle. An
// operation that stays idle for a minute is ended automatically, so an abandoned stream leaves no open span.
import type { Readable, Writable } from 'node:stream';
import type { Operation } from '../../spans/operation.js';

/**
 * Marks `operation` idle whenever `stream` waits for the app. A duplex stream is not tracked, because it can
 * wait for the app and the server at the same time.
 */
export function trackStreamIdleness(operation: Operation, stream: Readable | Writable): void {
  // `instanceof` would miss streams from the readable-stream package, which some libraries use.
  const isReadable = '_read' in stream;
  const isWritable = '_write' in stream;
  if (isReadable && !isWritable) trackReadable(operation, stream);
  else if (isWritable && !isReadable) trackWritable(operation, stream);
}

function trackReadable(operation: Operation, stream: Readable): void {
  // `readableFlowing` is `null` until the stream has a consumer. Until then, the stream is waiting for the
  // app.
  if (typeof stream.readableFlowing !== 'boolean') operation.markIdle();
  const { _read: read, push } = stream;
  override(stream, '_read', function (size) {
    operation.markActive();
    read.call(this, size);
  });
  override(stream, 'push', function (...args) {
    const wantsMore = push.apply(this, args);
    // `push` returns `false` when the buffer is full, so nothing more happens until the app reads.
    if (!wantsMore) operation.markIdle();
    return wantsMore;
  });
}

function trackWritable(operation: Operation, stream: Writable): void {
  operation.markIdle();
  const { write, end } = stream;
  override(stream, 'write', function (...args) {
    const wantsMore = Reflect.apply(write, this, args);
    // If `write` returned `true`, the stream now waits for the app's next write. If it returned `false`, the
    // buffer is full, and the stream waits for the database server until `drain` is emitted.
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
