// What the list at the side offers, and search finds.
import { groupBy } from '../../../view/span-rows.js';
import { counted } from '../../html/page/dom.js';
import { type AppFunction, librariesOf, type Model, type Node } from './model.js';

/** Something that has a tree. */
export interface Subject {
  readonly view: View;
  readonly title: string;
  readonly note: string;
  readonly tops: readonly Node[];
  readonly middleware: readonly Node[];
  /** Libraries to list it with, in place of its note. */
  readonly tags: readonly string[];
  /** What is searched, in lower case. */
  readonly text: string;
}

export const VIEWS = {
  entries: 'Entry points',
  functions: 'Functions',
  files: 'Files',
  libraries: 'Libraries',
};
export type View = keyof typeof VIEWS;

export const textOf = ({ name, place, nodes }: AppFunction): string =>
  [name, place, ...new Set(nodes.flatMap(({ sinks }) => sinks.map(([library]) => library)))]
    .join(' ')
    .toLowerCase();

function subject(view: View, title: string, note: string, tops: readonly Node[], text = title): Subject {
  return { view, title, note, tops, middleware: [], tags: [], text: text.toLowerCase() };
}

/** `from` is what `--from` has named. */
export function subjectsOf(model: Model, from: string | undefined): Subject[] {
  const functionsIn = (nodes: readonly Node[]) =>
    counted(new Set(nodes.map((node) => node.function).filter(({ isTop }) => !isTop)).size, 'function');
  const byLabel = groupBy(model.entries, ({ label }) => label);
  const entries = model.entries.map(({ label, handler, middleware }): Subject => {
    const tops = handler ? [handler] : [];
    const libraries = librariesOf([...tops, ...middleware]);
    const text = [label, handler?.function.name, handler?.function.place, ...libraries].join(' ');
    // Only their places tell apart the entries that share a label.
    const tags = byLabel.get(label)?.length === 1 ? libraries : [];
    return { ...subject('entries', label, handler?.function.place ?? '', tops, text), middleware, tags };
  });
  // What waits comes first, as there may be thousands.
  const roots = model.roots.toSorted((a, b) => Math.sign(b.waitsFor.length) - Math.sign(a.waitsFor.length));
  if (roots.length > 0) entries.push(subject('entries', `From ${from ?? 'no known entry point'}`, '', roots));
  return [
    ...entries,
    ...model.functions
      .filter(({ isTop }) => !isTop)
      .map((each) => subject('functions', each.name, each.place, each.nodes, textOf(each))),
    ...[...groupBy(model.functions, ({ file }) => file)].map(([file, functions]) => {
      const nodes = functions.toSorted((a, b) => a.line - b.line).flatMap((each) => each.nodes);
      return subject('files', file, functionsIn(nodes), nodes);
    }),
    ...model.libraries.map(({ name, users }) =>
      subject('libraries', name, `called by ${functionsIn(users)}`, users),
    ),
  ];
}
