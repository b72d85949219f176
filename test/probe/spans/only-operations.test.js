import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { ROOT } from '../../support/project.js';

const FOLDERS = ['probes', 'src/probe/conventions', 'src/rules'];

describe('probes, conventions and rules', () => {
  it('start their spans through Operation', () => {
    const startingSpans = FOLDERS.flatMap((folder) =>
      readdirSync(join(ROOT, folder), { recursive: true }).map((file) => posix.join(folder, file)),
    )
      .filter((file) => file.endsWith('.ts'))
      .filter((file) => /\.start(Active)?Span\b|start-span\.js/.test(readFileSync(join(ROOT, file), 'utf8')));
    // Next.js starts and ends its own spans, with a tracer that the probe only passes on.
    assert.deepEqual(startingSpans, ['probes/next.ts']);
  });
});
