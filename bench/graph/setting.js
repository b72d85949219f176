import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ensureInstalled } from '../install.js';
import { isOlder } from '../node-binary.js';

/** Hono's app needs type stripping, and Nest's needs `require` of ES modules. */
const FLOOR = '22.18.0';

/** Runs `work` once everything is installed, with a `scratch` folder that is removed afterwards. */
export async function inSetting({ node, progress }, work) {
  if (isOlder(node.version, FLOOR))
    throw new Error(`the graph suite needs Node ${FLOOR} or later; use --node`);
  ensureInstalled(progress, import.meta.dirname);
  const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'probewright-bench-')));
  try {
    return await work({ node, progress, scratch });
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}
