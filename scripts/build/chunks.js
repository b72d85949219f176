// Controls how rolldown splits the agent's code into files, so that an app loads few files and little unused
// code. This applies only to the code that runs on the app's own thread.
//
// The "kit" is the API for writing probes, `probewright/probe`. An "area" is the part of the kit that
// implements one group of semantic conventions, such as those for databases.
import { resolve, sep } from 'node:path';

/** The folders of src/probe/conventions/ that load only with a probe that uses them. */
const AREAS = ['db', 'redis', 'messaging', 'rpc', 'logs', 'aws', 'genai', 'mongodb'];
const KIT = resolve('src/probe/index.ts');
const areaOf = (id) => AREAS.find((area) => id.startsWith(resolve('src/probe/conventions', area) + sep));

/**
 * The id of a virtual module that re-exports the whole kit, and is published as `probewright/probe`. It loads
 * every area, because the build cannot know which areas a third-party probe will use. Built-in probes bypass
 * this module: `kitByArea` resolves their imports of `probewright/probe` to src/probe/index.ts, so that
 * rolldown can leave out the areas that each probe does not use.
 */
export const PUBLIC_KIT = '\0public-kit';

/**
 * Returns a plugin that marks the kit's index and its areas as free of side effects, so that a built-in probe
 * loads only the areas that it uses.
 */
export function kitByArea() {
  return {
    name: 'kit-by-area',
    resolveId: (source) => (source === 'probewright/probe' ? KIT : source === PUBLIC_KIT ? source : null),
    load: (id) => (id === PUBLIC_KIT ? `export * from ${JSON.stringify(KIT)};` : null),
    transform: (_, id) => (id === KIT || areaOf(id) ? { moduleSideEffects: false } : null),
  };
}

/**
 * Returns rolldown's chunk groups. Finding and opening a file costs as much as reading ten kilobytes of code,
 * so the code that every traced app loads goes into three chunks: `kit`, `manager` and `sdk`. Each area gets
 * a chunk of its own.
 */
export function chunkGroups(entries) {
  const layers = { kit: KIT, manager: entries.index, sdk: entries.start };
  const entryIds = new Set(Object.values(entries).map((path) => resolve(path)));
  const layerGroups = Object.entries(layers).map(([layer, entry]) => {
    let members;
    return {
      debugName: layer,
      name(id, graph) {
        members ??= reachedFrom(resolve(entry), graph);
        return members.has(id) && id !== KIT && !entryIds.has(id) ? layer : null;
      },
    };
  });
  const areaGroups = AREAS.map((name) => ({ name, test: (id) => areaOf(id) === name }));
  return [layerGroups[0], ...areaGroups, ...layerGroups.slice(1)];
}

/**
 * Returns `start` and the modules that it imports, directly or indirectly. Imports of modules that belong to
 * an area are not followed.
 */
function reachedFrom(start, graph) {
  const reached = new Set([start]);
  for (const id of reached) {
    for (const imported of graph.getModuleInfo(id)?.importedIds ?? [])
      if (!areaOf(imported)) reached.add(imported);
  }
  return reached;
}
