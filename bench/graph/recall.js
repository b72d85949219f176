import { jellyFinder } from './jelly.js';
import { edgesOf } from './ours.js';
import { pairKey } from './places.js';

/** How many of the observed pairs each analysis has, and those that ours lacks. */
export function scorePairs({ pairs, names }, graph, jelly) {
  const edges = new Set(edgesOf(graph).map(({ from, to }) => pairKey(from, to)));
  const inOurs = ({ from, to }) => edges.has(pairKey(from, to));
  const inJelly = jellyFinder(jelly, Object.keys(names));
  const counted = pairs.filter(({ hop }) => !hop);
  return {
    hops: pairs.length - counted.length,
    observed: counted.length,
    found: counted.filter(inOurs).length,
    foundByJelly: counted.filter(inJelly).length,
    missed: counted
      .filter((pair) => !inOurs(pair))
      .map((pair) => ({
        from: pair.from,
        fromName: names[pair.from],
        to: pair.to,
        toName: names[pair.to],
        callerOnStack: pair.caller,
        foundByJelly: inJelly(pair),
      })),
  };
}

/** Frameworks differ on whether a router's `/` leaves a slash after its prefix. */
const withoutLastSlash = (label) => label.replace(/(?<=\S)\/$/, '');

/** A route-to-library pair is found if an entry with the route's label lists the library. */
export function scoreRoutes({ routes }, { entries, functions }) {
  const entriesFor = (route) =>
    entries.filter(({ label }) => withoutLastSlash(label) === withoutLastSlash(route));
  const missed = routes
    .filter(({ route, library }) => !entriesFor(route).some(({ libraries }) => libraries.includes(library)))
    .map((pair) => ({
      ...pair,
      // Empty if the graph lacks the route itself.
      handlers: entriesFor(pair.route).map((entry) => functions.find(({ id }) => id === entry.function)),
    }));
  const listed = [...new Set(routes.map(({ route }) => route))].flatMap((route) => [
    ...new Set(entriesFor(route).flatMap(({ libraries }) => libraries)),
  ]);
  return { observed: routes.length, found: routes.length - missed.length, listed: listed.length, missed };
}
