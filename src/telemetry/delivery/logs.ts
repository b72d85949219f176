import type { LogRecordProcessor, ReadableLogRecord } from '@opentelemetry/sdk-logs';
import { writeLogRecord } from '../otlp/logs.js';
import type { Destination } from './protocol.js';
import { Queue, type QueueLimits } from './queue.js';

/** Creates a processor that batches log records and exports them to one OTLP endpoint. */
export function createOtlpLogProcessor(destination: Destination, limits: QueueLimits): LogRecordProcessor {
  const queue = new Queue<ReadableLogRecord>(destination, limits, writeLogRecord);
  return {
    onEmit: (record) => queue.add(record),
    forceFlush: async () => void (await queue.flush()),
    shutdown: async () => void (await queue.close()),
  };
}
