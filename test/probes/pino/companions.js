import semver from 'semver';

// The pino version that depends on each major version of thread-stream.
const PINO = { 0: '7', 1: '8.0.0', 2: '8', 3: '9.9.0', 4: '10' };

export default function companions(name, version) {
  if (name === 'thread-stream') return { pino: PINO[semver.major(version)] };
  return semver.major(version) >= 10 ? { 'pino-opentelemetry-transport': '^4' } : {};
}
