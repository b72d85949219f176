import { InspectorSampler } from './inspector-sampler.js';
import { parseProfileJson } from './profile-json.js';
import { OverlappingSampler, SAMPLE_INTERVAL_US, type Sampler, timeProfileEnd } from './sampler.js';

type StartCpuProfile = (options: { sampleInterval: number }) => { stop(): string };

/**
 * Starts sampling this thread. Prefers `v8.startCpuProfile`, which needs no inspector and which no debugger
 * can see. Before Node 26.1 that function is missing, or has no parameter and always samples at 1,000 Hz.
 *
 * @throws If the inspector is needed and not available.
 */
export function startSampler(): Sampler {
  const { startCpuProfile } = require('node:v8') as { startCpuProfile?: StartCpuProfile };
  const sampler = startCpuProfile?.length
    ? new OverlappingSampler(() => {
        const handle = startCpuProfile({ sampleInterval: SAMPLE_INTERVAL_US / 1000 });
        return () => timeProfileEnd(() => parseProfileJson(handle.stop()));
      })
    : new InspectorSampler();
  sampler.overlap(1);
  return sampler;
}
