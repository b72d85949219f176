// The functions that are ticked, and their YAML.
import { byId, counted, el } from '../../html/page/dom.js';
import type { AppFunction } from './model.js';

const ticked = new Set<AppFunction>();
const owners = new WeakMap<Element, AppFunction>();
const yaml = byId('yaml');

export const whyNot = ({ obstacle }: AppFunction): string => `No rule can select this, as ${obstacle}.`;

export function tickFor(owner: AppFunction): HTMLElement {
  const box = el('input');
  box.type = 'checkbox';
  // Its list takes the keys.
  box.tabIndex = -1;
  box.addEventListener('focus', () => box.closest<HTMLElement>('.list')?.focus());
  box.ariaLabel = `Trace ${owner.name}`;
  box.checked = ticked.has(owner);
  box.disabled = !owner.rule;
  box.addEventListener('change', () => toggle(owner));
  owners.set(box, owner);
  const tick = el('span', 'tick', box);
  tick.title = owner.rule ? 'Give it a span' : whyNot(owner);
  return tick;
}

export function tickOnSpace(list: HTMLElement, selected: () => AppFunction | undefined): void {
  list.addEventListener('keydown', (event) => {
    const owner = event.key === ' ' && selected();
    if (!owner) return;
    event.preventDefault();
    toggle(owner);
  });
}

function toggle(owner: AppFunction): void {
  if (!ticked.delete(owner) && owner.rule) ticked.add(owner);
  draw();
  if (ticked.has(owner)) yaml.scrollTop = yaml.scrollHeight;
}

function draw(): void {
  for (const box of document.querySelectorAll<HTMLInputElement>('.tick input'))
    box.checked = ticked.has(owners.get(box) as AppFunction);
  const lines = [...ticked].flatMap(({ rule = [] }) => rule.map((line) => `  ${line}\n`));
  yaml.replaceChildren(el('code', '', lines.length > 0 && `instrumentation:\n${lines.join('')}`));
  byId('rules').classList.toggle('none', ticked.size === 0);
  byId('rule-count').textContent = `${counted(ticked.size, 'rule')} for .otel.yml`;
  for (const id of ['copy', 'clear']) byId<HTMLButtonElement>(id).disabled = ticked.size === 0;
}

export async function copyRules(): Promise<void> {
  if (ticked.size === 0) return;
  try {
    await navigator.clipboard.writeText(yaml.textContent ?? '');
    byId('rule-count').textContent = `Copied ${counted(ticked.size, 'rule')}`;
  } catch {
    // A page that is served over plain HTTP, or in a frame, has no clipboard.
    getSelection()?.selectAllChildren(yaml);
    byId('rule-count').textContent = 'Selected: press Ctrl+C or ⌘C';
  }
}

export function startTicks(): void {
  byId('copy').addEventListener('click', copyRules);
  byId('clear').addEventListener('click', () => {
    ticked.clear();
    draw();
  });
  draw();
}
