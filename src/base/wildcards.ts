/** Tests text against patterns in which `*` stands for any text. It never backtracks. */
export function matchesAny(patterns: readonly string[]): (text: string) => boolean {
  if (patterns.length === 0) return () => false;
  const exact = new Set(patterns.filter((pattern) => !pattern.includes('*')));
  const wild = patterns.filter((pattern) => pattern.includes('*')).map((pattern) => pattern.split('*'));
  return (text) => exact.has(text) || wild.some((parts) => fits(parts, text));
}

function fits(parts: readonly string[], text: string): boolean {
  const first = parts[0] as string;
  const last = parts[parts.length - 1] as string;
  if (!text.startsWith(first) || !text.endsWith(last)) return false;
  let at = first.length;
  for (let i = 1; i < parts.length - 1; i++) {
    const part = parts[i] as string;
    at = text.indexOf(part, at);
    if (at === -1) return false;
    at += part.length;
  }
  return at <= text.length - last.length;
}

/** If the text fits the pattern, replaces each part of it that a `*` stands for. An empty part stays empty. */
export function replaceWild(pattern: string, text: string, replace: (part: string) => string): string {
  const parts = pattern.split('*');
  if (parts.length === 1 || !fits(parts, text)) return text;
  let result = parts[0] as string;
  let at = result.length;
  for (let i = 1; i < parts.length; i++) {
    const part = parts[i] as string;
    const end = i === parts.length - 1 ? text.length - part.length : text.indexOf(part, at);
    result += (end > at ? replace(text.slice(at, end)) : '') + part;
    at = end + part.length;
  }
  return result;
}
