// The browser entry point of the page that `probewright graph --html` writes. A sidebar lists the app's entry
// points, functions, files and libraries, and the main pane shows the call tree of the selected item. Unless
// "All functions" (`showsAll`) is checked, the tree hides the functions that lead to no I/O.
import { button, byId, el, formatCount, tag } from '../../html/page/dom.js';
import { initPageFrame, parseSearchWords, readPageData, searchInput } from '../../html/page/frame.js';
import { VirtualList } from '../../html/page/virtual-list.js';
import type { GraphData } from '../page-data.js';
import { Callers } from './callers.js';
import { copyRules, createCheckbox, initRulesPane, toggleOnSpace } from './checkboxes.js';
import { type AppFunction, readModel } from './model.js';
import { showNotices } from './notices.js';
import { buildSearchText, createSidebarItems, type SidebarItem, VIEWS, type View } from './sidebar-items.js';
import { Tree } from './tree.js';

/** The most library tags that fit on a sidebar item. The rest are shown as a count. */
const MAX_TAGS = 2;

const data = readPageData<GraphData>();
const model = readModel(data);
const items = createSidebarItems(model, data.from);
const views = Object.keys(VIEWS) as View[];
const showsAll = byId<HTMLInputElement>('all');
/** The last selected item of each sidebar tab. */
const lastSelected = new Map<View, SidebarItem>();
let view: View = 'entries';
let words: string[] = [];

const matches = (text: string) => words.every((word) => text.includes(word));
const getFunction = (item?: SidebarItem) =>
  item?.view === 'functions' ? item.roots[0]?.function : undefined;

const callers = new Callers(items.slice(0, model.entries.length), open);
const tree = new Tree(
  (fn) => callers.show(fn),
  (fn) => words.length > 0 && matches(buildSearchText(fn)),
);
const list = new VirtualList<SidebarItem>(byId('subjects'), {
  rowHeight: 52,
  draw: drawItem,
  onSelect(item) {
    lastSelected.set(item.view, item);
    tree.show(item, showsAll.checked);
  },
  onOpen: () => tree.focus(),
});

function drawItem(item: SidebarItem): HTMLElement {
  const { title, note, tags } = item;
  const fn = getFunction(item);
  const more = tags.length - MAX_TAGS;
  const below =
    tags.length > 0
      ? [...tags.slice(0, MAX_TAGS).map(tag), more > 0 && el('span', '', `+${more}`)]
      : [el('span', 'label', note)];
  return el(
    'div',
    'card',
    el('span', 'name', fn && createCheckbox(fn), el('span', 'label', title)),
    el('span', 'name faint', ...below),
  );
}

/**
 * Redraws the sidebar for the search text. If the current tab has no results and `canSwitchView` is set,
 * switches to the first tab that has results.
 */
function refresh(canSwitchView = false): void {
  words = parseSearchWords(searchInput.value);
  const found = items.filter(({ searchText }) => matches(searchText));
  const itemsInView = (wanted: View) => found.filter((item) => item.view === wanted);
  if (canSwitchView && itemsInView(view).length === 0) view = found[0]?.view ?? view;
  for (const name of views) {
    const count = el('span', 'faint', ` ${formatCount(itemsInView(name).length)}`);
    byId(`show-${name}`).replaceChildren(VIEWS[name], count);
    byId(`show-${name}`).ariaPressed = String(name === view);
  }
  const shown = itemsInView(view);
  byId('tree-pane').hidden = shown.length === 0;
  byId('function').hidden = shown.length === 0;
  byId('subjects').ariaLabel = VIEWS[view];
  list.show(shown, lastSelected.get(view));
}

function switchTo(wanted: View): void {
  view = wanted;
  refresh();
  list.focus();
}

/**
 * Selects the function `wanted` in the call tree of the sidebar item `inItem`. The default item is the
 * function's own, in the Functions tab. For a file's top-level code, the default is the file's item.
 */
function open(wanted: AppFunction, inItem?: SidebarItem): void {
  const defaultView = wanted.isTop ? 'files' : 'functions';
  const item =
    inItem ??
    items.find((other) => other.view === defaultView && other.roots.some((node) => node.function === wanted));
  if (!item) return;
  if (!matches(item.searchText)) searchInput.value = '';
  lastSelected.set(item.view, item);
  switchTo(item.view);
  if (!tree.select(wanted)) {
    // The tree hides the function because it leads to no I/O. Check "All functions" and try again.
    showsAll.click();
    tree.select(wanted);
  }
  tree.focus();
}

for (const name of views) {
  const tab = button('', VIEWS[name], () => switchTo(name));
  tab.id = `show-${name}`;
  byId('views').append(tab);
}
initPageFrame(
  () => list.focus(),
  () => ({
    ...Object.fromEntries(views.map((name, index) => [index + 1, () => switchTo(name)])),
    a: () => showsAll.click(),
    o: () => tree.openAll(),
    w: () => callers.focus(),
    c: copyRules,
  }),
);
searchInput.addEventListener('input', () => refresh(true));
showsAll.addEventListener('change', () => refresh());
byId('open-all').addEventListener('click', () => tree.openAll());
toggleOnSpace(byId('subjects'), () => getFunction(list.selected));

// Start with "All functions" checked if the page's data asks for it. Also check it if no function leads to
// I/O, because the trees would otherwise hide every call.
showsAll.checked =
  data.showsAll || items.every(({ roots }) => roots.every(({ waitsFor }) => waitsFor.length === 0));
showNotices(data);
initRulesPane();
refresh(true);
list.focus();
