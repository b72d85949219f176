export function setBlockedAfter(_thresholdMs: number): void {}
