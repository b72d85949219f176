// The `--import` entry point. Node starts the app only after the `await` below has finished, so the agent and
// any modules that `.otel.yml` names are loaded before the app.
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

try {
  // The agent is CommonJS, and `import()` throws in CommonJS files that a code cache such as v8-compile-cache
  // has compiled. So the agent receives a function that calls `import()` from this file.
  await require('./dist/agent.cjs').preload((url) => import(url));
} catch (error) {
  const reason = String(error?.message).split('\n')[0];
  console.error(`[probewright] could not start: ${reason}; the app runs untraced`);
}
