import { resolve, sep } from 'node:path';

const AREAS = ['db', 'redis', 'messaging', 'rpc', 'logs', 'aws', 'genai', 'mongodb'];
const KIT = resolve('src/probe/index.ts');
const areaOf = (id) => AREAS.find((area) => id.startsWith(resolve('src/probe/conventions', area) + sep));

/** The entry point of `probewright/probe`. An entry is always loaded whole, so the probes' own way in is another. */
export const PUBLIC_KIT = '\0public-kit';

/** Lets a built-in probe load just the areas of the kit that it uses. */
export function kitByArea() {
  return {
    name: 'kit-by-area',
    resolveId: (source) => (source === 'probewright/probe' ? KIT : source === PUBLIC_KIT ? source : null),
    load: (id) => (id === PUBLIC_KIT ? `export * from ${JSON.stringify(KIT)};` : null),
    transform: (_, id) => (id === KIT || areaOf(id) ? { moduleSideEffects: false } : null),
  };
}

/**
 * Finding and opening a file costs as much as reading ten kilobytes of code. So what every traced app loads goes into
 * three chunks, in the order of the entry points that need them, and each further area of the kit into one of its own.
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

function reachedFrom(start, graph) {
  const reached = new Set([start]);
  for (const id of reached) {
    for (const imported of graph.getModuleInfo(id)?.importedIds ?? [])
      if (!areaOf(imported)) reached.add(imported);
  }
  return reached;
}
