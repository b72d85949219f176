import { readFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { deflateRawSync } from 'node:zlib';
import type { Manifest } from '../probe/define.js';
import type { EmbeddedFiles } from './embedded-loader.js';

/** What the agent may ask for in any bundle, as the environment at run time decides. */
const CORE = [
  ...['in-bundle', 'api', 'manifests', 'rule-runtime', 'yaml-file', 'watch', 'tree'],
  ...['export-worker', 'from-file', 'config-file', 'composite-sampler', 'exporter-prometheus'],
  ...['propagator-jaeger', 'propagator-ottrace', 'propagator-xray'],
];

const sources = new Map<string, string>();
const packed = new Map<string, string>();

function sourceOf(path: string): string {
  const source =
    sources.get(path) ?? readFileSync(join(dirname(require.resolve('#dist/manifests')), path), 'utf8');
  sources.set(path, source);
  return source;
}

/** These entries of `dist/`, with the chunks and the probes that they require. */
function closureOf(entries: readonly string[]): Set<string> {
  const paths = new Set(entries.map((entry) => `${entry}.cjs`));
  const manifests = require('#dist/manifests') as Manifest[];
  for (const path of paths) {
    for (const id of manifests.find((each) => path === `probes/${each.id}.cjs`)?.requires ?? [])
      paths.add(`probes/${id}.cjs`);
    for (const [, specifier] of sourceOf(path).matchAll(/require\("(\.[^"]+\.cjs)"\)/g))
      paths.add(posix.join(posix.dirname(path), specifier as string));
  }
  return paths;
}

// As opaque text, which no bundler takes for code of its business, and which is unpacked only if it is needed.
function pack(paths: Iterable<string>): EmbeddedFiles {
  const entries = [...paths].sort().map((path) => {
    if (!packed.has(path)) packed.set(path, deflateRawSync(sourceOf(path), { level: 9 }).toString('base64'));
    return [path, packed.get(path)];
  });
  return Object.fromEntries(entries);
}

export function coreFiles(): EmbeddedFiles {
  return pack(closureOf(CORE));
}

/** What these entries need beyond the core. */
export function filesFor(entries: readonly string[]): EmbeddedFiles {
  const core = closureOf(CORE);
  return pack([...closureOf(entries)].filter((path) => !core.has(path)));
}
