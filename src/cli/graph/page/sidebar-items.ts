// Builds the searchable sidebar items for the page of `probewright graph --html`. The sidebar has one tab (a
// `View`) for each kind of item.
import { groupBy } from '../../../view/span-rows.js';
import { pluralize } from '../../html/page/dom.js';
import { type AppFunction, listAwaitedLibraries, type Model, type Node } from './model.js';

/** An entry point, function, file or library. Selecting the item shows the call trees of its `roots`. */
export interface SidebarItem {
  readonly view: View;
  readonly title: string;
  readonly note: string;
  readonly roots: readonly Node[];
  readonly middleware: readonly Node[];
  /** Library names to show under the title instead of `note`. */
  readonly tags: readonly string[];
  /** The lowercase text that the search box matches against. */
  readonly searchText: string;
}

export const VIEWS = {
  entries: 'Entry points',
  functions: 'Functions',
  files: 'Files',
  libraries: 'Libraries',
};
export type View = keyof typeof VIEWS;

export const buildSearchText = ({ name, location, nodes }: AppFunction): string =>
  [name, location, ...new Set(nodes.flatMap(({ sinks }) => sinks.map(([library]) => library)))]
    .join(' ')
    .toLowerCase();

function createItem(
  view: View,
  title: string,
  note: string,
  roots: readonly Node[],
  text = title,
): SidebarItem {
  return { view, title, note, roots, middleware: [], tags: [], searchText: text.toLowerCase() };
}

/**
 * Returns the items of all tabs, entry points first. `from` is the command's `--from` option, which names the
 * code that the graph starts at.
 */
export function createSidebarItems(model: Model, from: string | undefined): SidebarItem[] {
  const countFunctions = (nodes: readonly Node[]) =>
    pluralize(new Set(nodes.map((node) => node.function).filter(({ isTop }) => !isTop)).size, 'function');
  const byLabel = groupBy(model.entries, ({ label }) => label);
  const entries = model.entries.map(({ label, handler, middleware }): SidebarItem => {
    const roots = handler ? [handler] : [];
    const libraries = listAwaitedLibraries([...roots, ...middleware]);
    const text = [label, handler?.function.name, handler?.function.location, ...libraries].join(' ');
    // If several entry points have the same label, omit the library tags. An item without tags shows its
    // `note`, which here is the handler's location, and so tells the entry points apart.
    const tags = byLabel.get(label)?.length === 1 ? libraries : [];
    return {
      ...createItem('entries', label, handler?.function.location ?? '', roots, text),
      middleware,
      tags,
    };
  });
  // `model.roots` are the functions that start a call tree but belong to no entry point. They all go into one
  // sidebar item. There may be thousands, so the roots that lead to I/O are listed first.
  const roots = model.roots.toSorted((a, b) => Math.sign(b.waitsFor.length) - Math.sign(a.waitsFor.length));
  if (roots.length > 0) {
    entries.push(createItem('entries', `From ${from ?? 'no known entry point'}`, '', roots));
  }
  return [
    ...entries,
    ...model.functions
      .filter(({ isTop }) => !isTop)
      .map((fn) => createItem('functions', fn.name, fn.location, fn.nodes, buildSearchText(fn))),
    ...[...groupBy(model.functions, ({ file }) => file)].map(([file, functions]) => {
      const nodes = functions.toSorted((a, b) => a.line - b.line).flatMap((fn) => fn.nodes);
      return createItem('files', file, countFunctions(nodes), nodes);
    }),
    ...model.libraries.map(({ name, users }) =>
      createItem('libraries', name, `called by ${countFunctions(users)}`, users),
    ),
  ];
}
