import { type IntervalHistogram, monitorEventLoopDelay } from 'node:perf_hooks';
import type { Meter } from '@opentelemetry/api';
import type { Gauges } from './gauges.js';

const NANOSECONDS_PER_SECOND = 1e9;

const DELAYS: Record<string, [label: string, read: (delays: IntervalHistogram) => number]> = {
  min: ['minimum', (delays) => delays.min],
  max: ['maximum', (delays) => delays.max],
  mean: ['mean', (delays) => delays.mean],
  stddev: ['standard deviation', (delays) => delays.stddev],
  p50: ['median', (delays) => delays.percentile(50)],
  p90: ['90th percentile', (delays) => delays.percentile(90)],
  p99: ['99th percentile', (delays) => delays.percentile(99)],
};

/**
 * Samples the event loop delay every `resolution` ms. Node's timer for this does not keep the process alive.
 */
export function measureEventLoopDelay(meter: Meter, resolution: number): Gauges {
  const gauges = Object.entries(DELAYS).map(([name, [label, read]]) => ({
    read,
    gauge: meter.createObservableGauge(`nodejs.eventloop.delay.${name}`, {
      description: `The ${label} of the event loop's delay.`,
      unit: 's',
    }),
  }));
  const delays = monitorEventLoopDelay({ resolution });
  delays.enable();
  return {
    instruments: gauges.map(({ gauge }) => gauge),
    read(observe) {
      if (delays.count === 0) return;
      for (const { gauge, read } of gauges) observe(gauge, read(delays) / NANOSECONDS_PER_SECOND);
      delays.reset();
    },
    stop: () => delays.disable(),
  };
}

export function measureEventLoopUtilization(meter: Meter): Gauges {
  const time = meter.createObservableCounter('nodejs.eventloop.time', {
    description: 'The time that the event loop has spent in each state.',
    unit: 's',
  });
  const utilization = meter.createObservableGauge('nodejs.eventloop.utilization', {
    description: 'The share of the time that the event loop was busy.',
    unit: '1',
  });
  let last = performance.eventLoopUtilization();
  return {
    instruments: [time, utilization],
    read(observe) {
      const now = performance.eventLoopUtilization();
      observe(time, now.active / 1000, { 'nodejs.eventloop.state': 'active' });
      observe(time, now.idle / 1000, { 'nodejs.eventloop.state': 'idle' });
      const share = performance.eventLoopUtilization(now, last).utilization;
      last = now;
      // The utilization is NaN until the event loop has started.
      if (Number.isFinite(share)) observe(utilization, Math.min(Math.max(share, 0), 1));
    },
  };
}

export function measureActiveResources(meter: Meter): Gauges {
  const active = meter.createObservableGauge('v8js.resource.active', {
    description: 'The resources that keep the event loop alive.',
    unit: '{resource}',
  });
  const counts = new Map<string, number>();
  return {
    instruments: [active],
    read(observe) {
      // Report 0 for a resource type that has disappeared, or a backend would keep showing its last count.
      for (const type of counts.keys()) counts.set(type, 0);
      for (const type of process.getActiveResourcesInfo()) counts.set(type, (counts.get(type) ?? 0) + 1);
      for (const [type, count] of counts) observe(active, count, { 'v8js.resource.type': type });
    },
  };
}
