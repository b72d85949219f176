export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

/** The median of each round's ratio. Neighbours in a round share the machine's drift, so it cancels. */
export function medianRatio(samples, baseline) {
  return median(samples.map((sample, round) => sample / baseline[round]));
}

export function medianDifference(samples, baseline) {
  return median(samples.map((sample, round) => sample - baseline[round]));
}

/** The order of turns in a round. Rotating it spreads the machine's drift over everyone. */
export function rotated(list, round) {
  return list.map((_, index) => list[(index + round) % list.length]);
}
