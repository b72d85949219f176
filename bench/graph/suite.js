import { measureCost } from './cost.js';
import { jellyOf } from './jelly.js';
import { runOurs } from './ours.js';
import { scorePairs, scoreRoutes } from './recall.js';
import { sampleEdges } from './sample.js';
import { inSetting } from './setting.js';
import { directus } from './subjects/directus.js';
import { subjects } from './subjects.js';
import { judge } from './targets.js';
import { truthOf } from './truth.js';

/** What `--scenario` can choose: an app, or the time and memory. */
export const graphScenarios = [...subjects.map(({ id }) => id), 'cost'];

/** How much of what apps are seen to do the call graph has, beside Jelly, and what it costs. */
export function measureGraph({ graphScenario, rounds, ...options }) {
  const chosen = (id) => id === (graphScenario ?? id);
  return inSetting(options, async (setting) => {
    const apps = [];
    for (const subject of subjects.filter(({ id }) => chosen(id)))
      apps.push(await measureApp(subject, setting));
    // Each of these rounds takes seconds.
    const cost = chosen('cost') ? await measureCost(directus, setting, Math.ceil(rounds / 3)) : undefined;
    return { apps, cost, targets: judge({ apps, cost }) };
  });
}

async function measureApp(subject, setting) {
  const truth = await truthOf(subject, setting);
  const jelly = await jellyOf(subject, setting);
  const { graph } = await runOurs(subject.folder, setting);
  return {
    id: subject.id,
    title: subject.title,
    folder: subject.folder,
    spans: truth.spans,
    edges: graph.calls.length,
    pairs: scorePairs(truth, graph, jelly),
    routes: scoreRoutes(truth, graph),
    sample: subject.fromNpm ? sampleEdges(subject.id, graph) : [],
  };
}
