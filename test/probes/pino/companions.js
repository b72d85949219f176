// Tells scripts/test-versions.js which packages to install beside the library version under test.
import semver from 'semver';

// Maps each major version of thread-stream to a version of pino that depends on it.
const PINO = { 0: '7', 1: '8.0.0', 2: '8', 3: '9.9.0', 4: '10' };

export default function companions(name, version) {
  if (name === 'thread-stream') return { pino: PINO[semver.major(version)] };
  return semver.major(version) >= 10 ? { 'pino-opentelemetry-transport': '^4' } : {};
}
