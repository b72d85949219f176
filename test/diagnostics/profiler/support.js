import { fileURLToPath } from 'node:url';

export const ROOT_NAME = 'probewright.root_span.name';
export const WORK = fileURLToPath(new URL('./work.cjs', import.meta.url));

/** Adds what every profiled test app needs to the options of `run`. The app gets `api` and `work`. */
export function profiled(options = {}) {
  return {
    ...options,
    imports: { api: '@opentelemetry/api', work: WORK, ...options.imports },
    env: { PROBEWRIGHT_PROFILING_ENABLED: 'true', ...options.env },
  };
}

/** Returns the samples whose stack has a function of the given name. */
export function samplesIn({ profiles }, functionName) {
  return profiles
    .flatMap(({ samples }) => samples)
    .filter(({ stack }) => stack.some((frame) => frame.functionName === functionName));
}

/** Returns the distinct values that `read` gives for the samples in a function. */
export function distinctIn(result, functionName, read) {
  return [...new Set(samplesIn(result, functionName).map(read))];
}
