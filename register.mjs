// The `--import` entry point. Node starts the app only after the `await` below, so configured modules load
// first.
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

try {
  // `import()` is passed in because it does not work in CommonJS files that a code cache such as
  // v8-compile-cache runs.
  await require('./dist/agent.cjs').preload((url) => import(url));
} catch (error) {
  const reason = String(error?.message).split('\n')[0];
  console.error(`[probewright] could not start: ${reason}; the app runs untraced`);
}
