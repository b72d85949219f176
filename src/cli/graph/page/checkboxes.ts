// The checkboxes with which the user picks functions to trace, and the pane that shows the resulting YAML
// rules.
import { byId, el, pluralize } from '../../html/page/dom.js';
import type { AppFunction } from './model.js';

const checked = new Set<AppFunction>();
const functionByCheckbox = new WeakMap<Element, AppFunction>();
const yaml = byId('yaml');

export const explainNoRule = ({ obstacle }: AppFunction): string =>
  `No rule can select this, as ${obstacle}.`;

export function createCheckbox(fn: AppFunction): HTMLElement {
  const box = el('input');
  box.type = 'checkbox';
  // Keep the focus on the enclosing list, which handles the keyboard.
  box.tabIndex = -1;
  box.addEventListener('focus', () => box.closest<HTMLElement>('.list')?.focus());
  box.ariaLabel = `Trace ${fn.name}`;
  box.checked = checked.has(fn);
  box.disabled = !fn.rule;
  box.addEventListener('change', () => toggle(fn));
  functionByCheckbox.set(box, fn);
  const container = el('span', 'tick', box);
  container.title = fn.rule ? 'Give it a span' : explainNoRule(fn);
  return container;
}

export function toggleOnSpace(list: HTMLElement, selected: () => AppFunction | undefined): void {
  list.addEventListener('keydown', (event) => {
    const fn = event.key === ' ' && selected();
    if (!fn) return;
    event.preventDefault();
    toggle(fn);
  });
}

function toggle(fn: AppFunction): void {
  if (checked.has(fn)) checked.delete(fn);
  else if (fn.rule) checked.add(fn);
  draw();
  if (checked.has(fn)) yaml.scrollTop = yaml.scrollHeight;
}

function draw(): void {
  for (const box of document.querySelectorAll<HTMLInputElement>('.tick input')) {
    box.checked = checked.has(functionByCheckbox.get(box) as AppFunction);
  }
  const lines = [...checked].flatMap(({ rule = [] }) => rule.map((line) => `  ${line}\n`));
  yaml.replaceChildren(el('code', '', lines.length > 0 && `instrumentation:\n${lines.join('')}`));
  byId('rules').classList.toggle('none', checked.size === 0);
  byId('rule-count').textContent = `${pluralize(checked.size, 'rule')} for .otel.yml`;
  for (const id of ['copy', 'clear']) byId<HTMLButtonElement>(id).disabled = checked.size === 0;
}

export async function copyRules(): Promise<void> {
  if (checked.size === 0) return;
  try {
    await navigator.clipboard.writeText(yaml.textContent ?? '');
    byId('rule-count').textContent = `Copied ${pluralize(checked.size, 'rule')}`;
  } catch {
    // The Clipboard API is unavailable over plain HTTP and may be blocked in a frame. Select the text, so
    // that the user can copy it with the keyboard.
    getSelection()?.selectAllChildren(yaml);
    byId('rule-count').textContent = 'Selected: press Ctrl+C or ⌘C';
  }
}

export function initRulesPane(): void {
  byId('copy').addEventListener('click', copyRules);
  byId('clear').addEventListener('click', () => {
    checked.clear();
    draw();
  });
  draw();
}
