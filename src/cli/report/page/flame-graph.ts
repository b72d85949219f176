import { type CallNode, listNodes } from '../../../view/profiles/call-tree.js';
import { type Frame, formatLocation } from '../../../view/profiles/profile-data.js';
import { formatTime } from '../../../view/span-rows.js';
import { byId, el, pluralize } from '../../html/page/dom.js';

const ROW_HEIGHT_PX = 20;
/** Narrower frames are not drawn until the user zooms in. */
const MIN_WIDTH_PX = 2;
/** Narrower frames get no label, because not even three characters would fit. */
const MIN_LABEL_WIDTH_PX = 26;
/** Bounds the size of the DOM. If more frames are wide enough, only the widest are drawn. */
const MAX_DRAWN_FRAMES = 3000;

export type FrameMatcher = (frame: Frame) => boolean;

/** Draws a call tree from the root down. A frame's width is its share of the CPU time. */
export class FlameGraph {
  readonly #viewport = byId('flame');
  readonly #elements = new Map<CallNode, HTMLElement>();
  #root: CallNode | undefined;
  #zoomed: CallNode | undefined;
  #selected: CallNode | undefined;
  #matches: FrameMatcher | undefined;

  constructor() {
    this.#viewport.addEventListener('keydown', (event) => this.#onKey(event));
    this.#viewport.addEventListener('mouseleave', () => this.#describe(this.#selected));
    byId('flame-reset').addEventListener('click', () => {
      this.#zoom(this.#root);
      this.focus();
    });
    new ResizeObserver(() => this.#draw()).observe(this.#viewport);
  }

  show(root: CallNode): void {
    this.#root = root;
    this.#zoom(root);
  }

  focus(): void {
    this.#viewport.focus();
  }

  /** Highlights the frames that `matches` accepts, and returns the CPU time in and below them. */
  highlight(matches: FrameMatcher | undefined): number {
    this.#matches = matches;
    this.#draw();
    if (!this.#root || !matches) return 0;
    this.#viewport.querySelector('.found')?.scrollIntoView({ block: 'nearest' });
    const outermost = listNodes(this.#root, ({ parent }) => !this.#isMatch(parent));
    return outermost.reduce((sum, node) => sum + (this.#isMatch(node) ? node.totalMs : 0), 0);
  }

  nextMatch(): void {
    const nodes = this.#root ? listNodes(this.#root) : [];
    const current = nodes.indexOf(this.#selected as CallNode);
    this.#select(
      nodes.find((node, index) => index > current && this.#isMatch(node)) ??
        nodes.find((node) => this.#isMatch(node)),
    );
  }

  /** Selects the widest frame of a function. Returns false if the graph has none. */
  selectFunction(frame: Frame): boolean {
    const nodes = this.#root ? listNodes(this.#root).filter((node) => node.frame === frame) : [];
    this.#select(nodes.sort((a, b) => b.totalMs - a.totalMs)[0]);
    return nodes.length > 0;
  }

  /** Zooms in to the selected frame, or out to the whole graph if that frame already fills the width. */
  toggleZoom(): void {
    const selected = this.#selected;
    this.#zoom(selected === this.#zoomed ? this.#root : selected, selected);
  }

  #isMatch(node: CallNode | undefined): boolean {
    return Boolean(node?.frame && this.#matches?.(node.frame));
  }

  #zoom(node: CallNode | undefined, selected = node): void {
    this.#zoomed = node;
    this.#selected = selected;
    this.#draw();
    this.#select(selected);
  }

  /** Selects a frame. If the frame is not drawn, zooms to it. */
  #select(node: CallNode | undefined): void {
    if (!node) return;
    if (!this.#elements.has(node)) {
      this.#zoomed = node;
      this.#draw();
    }
    this.#selected = node;
    this.#markSelection();
    this.#elements.get(node)?.scrollIntoView({ block: 'nearest' });
  }

  #markSelection(): void {
    for (const [node, element] of this.#elements) element.ariaSelected = String(node === this.#selected);
    const id = this.#selected && this.#elements.get(this.#selected)?.id;
    this.#viewport.setAttribute('aria-activedescendant', id ?? '');
    this.#describe(this.#selected);
  }

  #onKey(event: KeyboardEvent): void {
    const node = this.#selected;
    if (!node) return;
    const getNeighbour = (step: number) => {
      const row = [...this.#elements.keys()].filter(({ depth }) => depth === node.depth);
      const siblings = node.parent?.children ?? [];
      return row[row.indexOf(node) + step] ?? siblings[siblings.indexOf(node) + step];
    };
    const actions: Record<string, () => void> = {
      ArrowUp: () => this.#select(node.parent),
      ArrowDown: () => this.#select(node.children[0]),
      ArrowLeft: () => this.#select(getNeighbour(-1)),
      ArrowRight: () => this.#select(getNeighbour(1)),
      Enter: () => this.toggleZoom(),
      Home: () => this.#zoom(this.#root),
    };
    const action = actions[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  }

  #draw(): void {
    const zoomed = this.#zoomed;
    if (!zoomed) return;
    const pixelsPerMs = this.#viewport.clientWidth / (zoomed.totalMs || 1);
    let nodes: CallNode[];
    let minWidth = MIN_WIDTH_PX;
    do {
      nodes = listNodes(zoomed, (node) => node.totalMs * pixelsPerMs >= minWidth);
      minWidth *= 2;
    } while (nodes.length > MAX_DRAWN_FRAMES);

    this.#elements.clear();
    const ancestors: CallNode[] = [];
    for (let node = zoomed.parent; node; node = node.parent) ancestors.unshift(node);
    for (const node of ancestors) this.#addFrame(node, 0, 1, Infinity).classList.add('caller');
    /** For each node, the share of the width at which its next child starts. */
    const offsets = new Map<CallNode | undefined, number>();
    for (const node of nodes) {
      const left = offsets.get(node.parent) ?? 0;
      const share = node === zoomed ? 1 : node.totalMs / zoomed.totalMs;
      offsets.set(node.parent, left + share).set(node, left);
      this.#addFrame(node, left, share, node.totalMs * pixelsPerMs);
    }
    const sheet = el('div', this.#matches ? 'sheet searching' : 'sheet', ...this.#elements.values());
    sheet.style.height = `${(Math.max(...nodes.map(({ depth }) => depth)) + 1) * ROW_HEIGHT_PX}px`;
    this.#viewport.replaceChildren(sheet);
    byId('flame-reset').hidden = zoomed === this.#root;
    this.#markSelection();
  }

  #addFrame(node: CallNode, left: number, share: number, widthPx: number): HTMLElement {
    const { frame, name } = node;
    const element = el('div', `frame ${frame?.owner ?? 'group'}`);
    if (widthPx >= MIN_LABEL_WIDTH_PX) {
      element.append(el('span', '', name), el('span', 'place', frame && getShortPlace(frame)));
    }
    element.classList.toggle('found', this.#isMatch(node));
    element.id = `frame-${this.#elements.size}`;
    element.role = 'treeitem';
    element.ariaLevel = String(node.depth + 1);
    element.ariaLabel = `${name}, ${formatTime(node.totalMs)}`;
    element.style.top = `${node.depth * ROW_HEIGHT_PX}px`;
    element.style.left = `${left * 100}%`;
    element.style.width = `${share * 100}%`;
    element.addEventListener('mouseenter', () => this.#describe(node));
    element.addEventListener('click', () => this.#zoom(node));
    this.#elements.set(node, element);
    return element;
  }

  #describe(node: CallNode | undefined): void {
    if (!node || !this.#root) return;
    const share = Math.round((node.totalMs / (this.#root.totalMs || 1)) * 100);
    const times = `total ${formatTime(node.totalMs)} (${share}%) · self ${formatTime(node.selfMs)}`;
    byId('frame-details').replaceChildren(
      el('b', 'label', node.name),
      el('span', 'label code faint', node.frame && formatLocation(node.frame)),
      el('span', 'number', `${times} · ${pluralize(node.count, 'sample')}`),
    );
  }
}

/** Returns a short location: the package for a library, the module for Node, or the app's file and line. */
function getShortPlace(frame: Frame): string | undefined {
  const packageName = /^node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(frame.file)?.[1];
  return packageName ?? (frame.owner === 'app' ? formatLocation(frame).split('/').at(-1) : frame.file);
}
