// Prints the sampled edges that labels.json lacks, each with the source line of its two ends.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { chooseNode } from '../node-binary.js';
import { runOurs } from './ours.js';
import { parsePlace } from './places.js';
import { sampleEdges } from './sample.js';
import { inSetting } from './setting.js';
import { subjects } from './subjects.js';

function sourceAt(folder, place) {
  const { file, line } = parsePlace(place);
  if (line === 0) return `the top level of ${file}`;
  return readFileSync(join(folder, file), 'utf8').split('\n')[line - 1].trim().slice(0, 120);
}

await inSetting({ node: chooseNode(), progress: console.error }, async (setting) => {
  for (const { id, folder } of subjects.filter(({ fromNpm }) => fromNpm)) {
    const { graph } = await runOurs(folder, setting);
    const edges = sampleEdges(id, graph).filter(({ real }) => real === null);
    console.log(`${id}: ${edges.length} without a label, in ${folder}\n`);
    for (const { key, fromName, toName } of edges) {
      const [from, to] = key.split(' -> ').map((place) => sourceAt(folder, place));
      console.log(`"${key}"\n  from ${fromName}: ${from}\n  to   ${toName}: ${to}\n`);
    }
  }
});
