import { createHash } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join, resolve } from 'node:path';
import { ROOT } from './places.js';

const FOLDER = join(ROOT, '.cache/bench-graph');

/** The result of `compute`, kept until one of the `values` changes, or a file at or under one of the `paths`. */
export async function cached(name, { values, paths }, compute) {
  const hash = createHash('sha256').update(JSON.stringify(values));
  for (const file of ['package-lock.json', ...paths].flatMap(filesAt))
    hash.update(file).update(readFileSync(file));
  const entry = join(FOLDER, `${name}-${hash.digest('hex').slice(0, 16)}.json`);
  if (existsSync(entry)) return JSON.parse(readFileSync(entry, 'utf8'));

  const result = await compute();
  mkdirSync(FOLDER, { recursive: true });
  writeFileSync(`${entry}.part`, JSON.stringify(result));
  renameSync(`${entry}.part`, entry);
  return result;
}

function filesAt(relativePath) {
  const path = resolve(import.meta.dirname, relativePath);
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path)
    .sort()
    .flatMap((name) => filesAt(join(path, name)));
}
