import { execFile } from 'node:child_process';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { project } from '../support/project.js';

export const BUNDLERS = ['esbuild', 'rollup', 'rolldown', 'vite', 'webpack'];

/** What libraries load only if it is there, or cannot load from within a bundle. */
export const OPTIONAL = [
  ...['@nestjs/microservices', '@nestjs/websockets', 'class-transformer', 'class-validator'],
  ...[
    '@fastify/static',
    '@fastify/view',
    '@fastify/multipart',
    'better-sqlite3',
    'pg-native',
    'dtrace-provider',
  ],
];

/**
 * Builds a project in a process of its own. The options are `entries`, `format`, `minify`, `external`, `root`,
 * `conceal` and `plugin: false`. Each entry `name.js` becomes `out/name.mjs` or `out/name.cjs`. Returns what the plugin printed.
 */
export async function bundle(bundler, folder, options, env) {
  const script = fileURLToPath(new URL('./build-with.js', import.meta.url));
  const { stderr } = await promisify(execFile)(process.execPath, [script, bundler, JSON.stringify(options)], {
    cwd: folder,
    env: { ...process.env, ...env },
  });
  return [...stderr.matchAll(/^\[probewright\] (.*)$/gm)].map(([, line]) => line);
}

/** A copy of the output, in a folder that has nothing else but `files`. */
export function moved(folder, files) {
  const bare = project({
    ...files,
    'package.json': undefined,
    'node_modules/probewright': undefined,
    'node_modules/@opentelemetry/api': undefined,
  });
  cpSync(join(folder, 'out'), bare, { recursive: true });
  return bare;
}

/** A line for each span, indented under its parent. Siblings come in the order of their lines. */
export function outline(spans, parentId) {
  const own = spans.filter((span) => span.parentSpanId === parentId);
  return own
    .map((span) => [span.name, ...outline(spans, span.spanId).map((line) => `  ${line}`)])
    .sort()
    .flat();
}
