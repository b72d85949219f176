const CONTEXT_LINES = 2;

/**
 * Returns the hunks of a unified diff between a file and its instrumented form. Instrumenting edits lines in
 * place and adds lines only at the end, so lines are compared by index and no diff algorithm is needed.
 */
export function createHunks(before: readonly string[], after: readonly string[]): string[] {
  const ranges: [start: number, end: number][] = [];
  for (const [index, line] of after.entries()) {
    if (line === before[index]) continue;
    const last = ranges.at(-1);
    const end = Math.min(index + 1 + CONTEXT_LINES, after.length);
    if (last && index - CONTEXT_LINES <= last[1]) last[1] = end;
    else ranges.push([Math.max(0, index - CONTEXT_LINES), end]);
  }
  return ranges.flatMap(([start, end]) => [
    `@@ -${start + 1},${Math.min(end, before.length) - start} +${start + 1},${end - start} @@`,
    ...after.slice(start, end).flatMap((line, offset) => {
      const old = before[start + offset];
      if (old === line) return [` ${line}`];
      return old === undefined ? [`+${line}`] : [`-${old}`, `+${line}`];
    }),
  ]);
}
