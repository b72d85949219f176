import { runRounds } from '../rounds.js';

/** The differences are a few microseconds at most, so they need more rounds than a comparison of agents. */
const ROUNDS_FACTOR = 2;

/** Runs a scenario under two contestants in turns. Returns the samples of each, as `before` and `after`. */
export async function compareCost({ rounds, ...setting }, scenario, before, after) {
  const contestants = [before, after];
  const results = await runRounds({ ...setting, scenario, contestants, rounds: ROUNDS_FACTOR * rounds });
  const lossy = results.find(({ spansDropped }) => spansDropped > 0);
  if (lossy) throw new Error(`${lossy.id} on ${scenario.id}: ${lossy.spansDropped} spans were dropped`);
  return { title: scenario.title, before: results[0].samples, after: results[1].samples };
}
