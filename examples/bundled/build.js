// Bundles the app in shop/ with esbuild and the Probewright plugin. To build it, and run it with its traces
// printed in the terminal:
//
//   node examples/bundled/build.js
//   OTEL_TRACES_EXPORTER=tree node examples/bundled/shop/dist/server.cjs
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import probewright from 'probewright/esbuild';

await build({
  absWorkingDir: fileURLToPath(new URL('shop', import.meta.url)),
  entryPoints: ['src/server.js'],
  outfile: 'dist/server.cjs',
  bundle: true,
  platform: 'node',
  minify: true,
  sourcemap: true,
  plugins: [probewright()],
});
