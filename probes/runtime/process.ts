import type { Meter } from '@opentelemetry/api';
import type { Gauges } from './gauges.js';

const MICROSECONDS_PER_SECOND = 1e6;

/**
 * Measures the whole process, including its worker threads. Only the main thread may report these metrics.
 */
export function measureProcess(meter: Meter): Gauges {
  const cpuTime = meter.createObservableCounter('process.cpu.time', {
    description: 'The CPU time that the process has used in each mode.',
    unit: 's',
  });
  const memory = meter.createObservableUpDownCounter('process.memory.usage', {
    description: 'The physical memory in use.',
    unit: 'By',
  });
  return {
    instruments: [cpuTime, memory],
    read(observe) {
      const { user, system } = process.cpuUsage();
      observe(cpuTime, user / MICROSECONDS_PER_SECOND, { 'cpu.mode': 'user' });
      observe(cpuTime, system / MICROSECONDS_PER_SECOND, { 'cpu.mode': 'system' });
      try {
        observe(memory, process.memoryUsage.rss());
      } catch {
        // On Linux, Node reads this value from /proc, which fails if the process has no free file descriptor.
        // The other metrics are still reported.
      }
    },
  };
}
