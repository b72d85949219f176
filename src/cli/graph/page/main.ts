import { button, byId, el, formatCount, tag } from '../../html/page/dom.js';
import { search, startFrame, takeData, wordsOf } from '../../html/page/frame.js';
import { VirtualList } from '../../html/page/virtual-list.js';
import type { GraphData } from '../page-data.js';
import { Callers } from './callers.js';
import { showLimits } from './limits.js';
import { type AppFunction, readModel } from './model.js';
import { type Subject, subjectsOf, textOf, VIEWS, type View } from './subjects.js';
import { copyRules, startTicks, tickFor, tickOnSpace } from './ticks.js';
import { Tree } from './tree.js';

const MAX_TAGS = 2;

const data = takeData<GraphData>();
const model = readModel(data);
const subjects = subjectsOf(model, data.from);
const views = Object.keys(VIEWS) as View[];
const showsAll = byId<HTMLInputElement>('all');
/** What was last selected in each view. */
const chosen = new Map<View, Subject>();
let view: View = 'entries';
let words: string[] = [];

const matches = (text: string) => words.every((word) => text.includes(word));
const functionOf = (subject?: Subject) =>
  subject?.view === 'functions' ? subject.tops[0]?.function : undefined;

const callers = new Callers(subjects.slice(0, model.entries.length), open);
const tree = new Tree(
  (shown) => callers.show(shown),
  (shown) => words.length > 0 && matches(textOf(shown)),
);
const list = new VirtualList<Subject>(byId('subjects'), {
  rowHeight: 52,
  draw: drawSubject,
  onSelect(subject) {
    chosen.set(subject.view, subject);
    tree.show(subject, showsAll.checked);
  },
  onOpen: () => tree.focus(),
});

function drawSubject(subject: Subject): HTMLElement {
  const { title, note, tags } = subject;
  const own = functionOf(subject);
  const more = tags.length - MAX_TAGS;
  const below =
    tags.length > 0
      ? [...tags.slice(0, MAX_TAGS).map(tag), more > 0 && el('span', '', `+${more}`)]
      : [el('span', 'label', note)];
  return el(
    'div',
    'card',
    el('span', 'name', own && tickFor(own), el('span', 'label', title)),
    el('span', 'name faint', ...below),
  );
}

/** With `mayLeave`, a view that has nothing gives way to the first that has something. */
function refresh(mayLeave = false): void {
  words = wordsOf(search.value);
  const found = subjects.filter(({ text }) => matches(text));
  const within = (wanted: View) => found.filter((subject) => subject.view === wanted);
  if (mayLeave && within(view).length === 0) view = found[0]?.view ?? view;
  for (const each of views) {
    const count = el('span', 'faint', ` ${formatCount(within(each).length)}`);
    byId(`show-${each}`).replaceChildren(VIEWS[each], count);
    byId(`show-${each}`).ariaPressed = String(each === view);
  }
  const shown = within(view);
  byId('tree-pane').hidden = byId('function').hidden = shown.length === 0;
  byId('subjects').ariaLabel = VIEWS[view];
  list.show(shown, chosen.get(view));
}

function switchTo(wanted: View): void {
  view = wanted;
  refresh();
  list.focus();
}

/** Selects a function in a tree, by default its own. The top of a file is in that file's. */
function open(wanted: AppFunction, within?: Subject): void {
  const home = wanted.isTop ? 'files' : 'functions';
  const subject =
    within ??
    subjects.find((each) => each.view === home && each.tops.some((node) => node.function === wanted));
  if (!subject) return;
  if (!matches(subject.text)) search.value = '';
  chosen.set(subject.view, subject);
  switchTo(subject.view);
  if (!tree.select(wanted)) {
    showsAll.click();
    tree.select(wanted);
  }
  tree.focus();
}

for (const each of views) {
  const tab = button('', VIEWS[each], () => switchTo(each));
  tab.id = `show-${each}`;
  byId('views').append(tab);
}
startFrame(
  () => list.focus(),
  () => ({
    ...Object.fromEntries(views.map((each, at) => [at + 1, () => switchTo(each)])),
    a: () => showsAll.click(),
    o: () => tree.openAll(),
    w: () => callers.focus(),
    c: copyRules,
  }),
);
search.addEventListener('input', () => refresh(true));
showsAll.addEventListener('change', () => refresh());
byId('open-all').addEventListener('click', () => tree.openAll());
tickOnSpace(byId('subjects'), () => functionOf(list.selected));

// With no call that waits, the functions themselves are all there is to see.
showsAll.checked =
  data.showsAll || subjects.every(({ tops }) => tops.every(({ waitsFor }) => waitsFor.length === 0));
showLimits(data);
startTicks();
refresh(true);
list.focus();
