import { isDeepStrictEqual } from 'node:util';
import { type Literal, type ObjectExpression, type Property, parseExpressionAt } from 'acorn';
import { applyTextEdit } from '../project/yaml-edit.js';

/**
 * Undoes the reformatting that a package manager applies when it writes package.json. Starts from the
 * `original` text, and adds and removes the same `dependencies` as the package manager did. If the package
 * manager changed any other data, such as the version of a dependency, returns `rewritten` instead.
 */
export function restoreOriginalLayout(original: Buffer, rewritten: Buffer): Buffer {
  try {
    const wanted = parsePackageJson(rewritten.toString());
    let text = original.toString();
    const originalDependencies = parsePackageJson(text).dependencies;
    for (const name of Object.keys({ ...originalDependencies, ...wanted.dependencies })) {
      if (!(name in wanted.dependencies)) text = removeDependency(text, name);
      else if (!(name in originalDependencies)) text = addDependency(text, name, wanted.dependencies[name]);
    }
    return isDeepStrictEqual(parsePackageJson(text), wanted) ? Buffer.from(text) : rewritten;
  } catch {
    return rewritten;
  }
}

/**
 * Edits the command in `scripts[name]` of a package.json, replacing `length` characters at `offset` with
 * `text`. `offset` and `length` refer to the parsed command, in which a JSON escape such as `\"` is one
 * character. All other bytes of the file are preserved.
 */
export function spliceScript(
  bytes: Buffer,
  name: string,
  offset: number,
  length: number,
  text: string,
): Buffer {
  const json = bytes.toString();
  const getValue = (object: ObjectExpression, key: string) =>
    (getProperties(object).findLast((property) => getKey(property) === key) as Property).value;
  const { start, end } = getValue(getValue(parseObjectNodes(json).root, 'scripts') as ObjectExpression, name);
  // Split the JSON string into one item per parsed character: `\uXXXX`, a short escape, or a plain character.
  const characters: string[] = json.slice(start + 1, end - 1).match(/\\u.{4}|\\?./gs) ?? [];
  characters.splice(offset, length, JSON.stringify(text).slice(1, -1));
  return Buffer.from(json.slice(0, start + 1) + characters.join('') + json.slice(end - 1));
}

const parsePackageJson = (text: string) => ({ dependencies: {}, ...JSON.parse(text.replace(/^\uFEFF/, '')) });
const getKey = ({ key }: Property) => String((key as Literal).value);
const getProperties = ({ properties }: ObjectExpression) => properties as Property[];

function parseObjectNodes(text: string): {
  root: ObjectExpression;
  dependencies: ObjectExpression | undefined;
} {
  const root = parseExpressionAt(text, 0, { ecmaVersion: 'latest' }) as ObjectExpression;
  const section = getProperties(root).find((property) => getKey(property) === 'dependencies');
  return { root, dependencies: section?.value as ObjectExpression | undefined };
}

/** Inserts a dependency in alphabetical order, copying the file's indentation. */
function addDependency(text: string, name: string, spec: string): string {
  const { root, dependencies } = parseObjectNodes(text);
  const spaceAfterBrace = ({ start }: ObjectExpression) =>
    (/^\s*/.exec(text.slice(start + 1))?.[0] ?? '').replace(/\s*[\r\n]/, '\n');
  const item = `${JSON.stringify(name)}: ${JSON.stringify(spec)}`;
  const items = dependencies ? getProperties(dependencies) : [];
  const last = items.at(-1);
  if (dependencies && last) {
    const space = spaceAfterBrace(dependencies);
    const next = items.find((property) => getKey(property) > name);
    return applyTextEdit(text, next?.start ?? last.end, {
      text: next ? `${item},${space}` : `,${space}${item}`,
    });
  }
  // `dependencies` is empty or missing, so write the whole object. `outer` is a line break plus one level of
  // indentation, and `outer.slice(1)` adds the second level for the item.
  const outer = spaceAfterBrace(root);
  const object = `{${outer}${outer.slice(1)}${item}${outer}}`;
  if (dependencies) {
    return applyTextEdit(text, dependencies.start, {
      text: object,
      was: text.slice(dependencies.start, dependencies.end),
    });
  }
  return applyTextEdit(text, (getProperties(root).at(-1) as Property).end, {
    text: `,${outer}"dependencies": ${object}`,
  });
}

function removeDependency(text: string, name: string): string {
  const dependencies = parseObjectNodes(text).dependencies as ObjectExpression;
  const items = getProperties(dependencies);
  const index = items.findIndex((property) => getKey(property) === name);
  const [previous, item, next] = [items[index - 1], items[index] as Property, items[index + 1]];
  if (next) return text.slice(0, item.start) + text.slice(next.start);
  if (previous) return text.slice(0, previous.end) + text.slice(item.end);
  return text.slice(0, dependencies.start + 1) + text.slice(dependencies.end - 1);
}
