import { isDeepStrictEqual } from 'node:util';
import { type Literal, type ObjectExpression, type Property, parseExpressionAt } from 'acorn';
import { insert } from '../project/yaml-edit.js';

/**
 * Package managers write package.json anew, in their own layout. This is the user's text with just their
 * change to `dependencies`, or their version if they have changed more than that.
 */
export function inOriginalLayout(original: Buffer, rewritten: Buffer): Buffer {
  try {
    const wanted = dataOf(rewritten.toString());
    let text = original.toString();
    const had = dataOf(text).dependencies;
    for (const name of Object.keys({ ...had, ...wanted.dependencies })) {
      if (!(name in wanted.dependencies)) text = withoutDependency(text, name);
      else if (!(name in had)) text = withDependency(text, name, wanted.dependencies[name]);
    }
    return isDeepStrictEqual(dataOf(text), wanted) ? Buffer.from(text) : rewritten;
  } catch {
    return rewritten;
  }
}

/** Puts `text` in the place of a stretch of the script `name`. Every other byte stays, escapes included. */
export function spliceScript(bytes: Buffer, name: string, at: number, length: number, text: string): Buffer {
  const json = bytes.toString();
  const valueAt = (object: ObjectExpression, key: string) =>
    (propertiesOf(object).findLast((property) => keyOf(property) === key) as Property).value;
  const { start, end } = valueAt(valueAt(objectsIn(json).root, 'scripts') as ObjectExpression, name);
  const characters: string[] = json.slice(start + 1, end - 1).match(/\\u.{4}|\\?./gs) ?? [];
  characters.splice(at, length, JSON.stringify(text).slice(1, -1));
  return Buffer.from(json.slice(0, start + 1) + characters.join('') + json.slice(end - 1));
}

const dataOf = (text: string) => ({ dependencies: {}, ...JSON.parse(text.replace(/^\uFEFF/, '')) });
const keyOf = ({ key }: Property) => String((key as Literal).value);
const propertiesOf = ({ properties }: ObjectExpression) => properties as Property[];

function objectsIn(text: string): { root: ObjectExpression; dependencies: ObjectExpression | undefined } {
  const root = parseExpressionAt(text, 0, { ecmaVersion: 'latest' }) as ObjectExpression;
  const section = propertiesOf(root).find((property) => keyOf(property) === 'dependencies');
  return { root, dependencies: section?.value as ObjectExpression | undefined };
}

function withDependency(text: string, name: string, spec: string): string {
  const { root, dependencies } = objectsIn(text);
  const spaceAfterBrace = ({ start }: ObjectExpression) =>
    (/^\s*/.exec(text.slice(start + 1))?.[0] ?? '').replace(/\s*[\r\n]/, '\n');
  const item = `${JSON.stringify(name)}: ${JSON.stringify(spec)}`;
  const items = dependencies ? propertiesOf(dependencies) : [];
  const last = items.at(-1);
  if (dependencies && last) {
    const space = spaceAfterBrace(dependencies);
    const next = items.find((property) => keyOf(property) > name);
    return insert(text, next?.start ?? last.end, { text: next ? `${item},${space}` : `,${space}${item}` });
  }
  const outer = spaceAfterBrace(root);
  const object = `{${outer}${outer.slice(1)}${item}${outer}}`;
  if (dependencies)
    return insert(text, dependencies.start, {
      text: object,
      was: text.slice(dependencies.start, dependencies.end),
    });
  return insert(text, (propertiesOf(root).at(-1) as Property).end, {
    text: `,${outer}"dependencies": ${object}`,
  });
}

function withoutDependency(text: string, name: string): string {
  const dependencies = objectsIn(text).dependencies as ObjectExpression;
  const items = propertiesOf(dependencies);
  const index = items.findIndex((property) => keyOf(property) === name);
  const [previous, item, next] = [items[index - 1], items[index] as Property, items[index + 1]];
  if (next) return text.slice(0, item.start) + text.slice(next.start);
  if (previous) return text.slice(0, previous.end) + text.slice(item.end);
  return text.slice(0, dependencies.start + 1) + text.slice(dependencies.end - 1);
}
