// The parts shared by the pages of `probewright run --report` and `probewright graph --html`: embedded data,
// search box, keyboard shortcuts and theme switch.
import { byId } from './dom.js';

export const searchInput = byId<HTMLInputElement>('search');

/** Parses the embedded JSON and removes its element from the document, so it can be called only once. */
export function readPageData<Data>(): Data {
  const element = byId('data');
  element.remove();
  return JSON.parse(element.textContent ?? '');
}

export const parseSearchWords = (query: string): string[] => query.toLowerCase().match(/\S+/g) ?? [];

/**
 * Installs the keyboard shortcuts and the theme switch. `focusList` moves the focus from the search box to
 * the page's main list. `getShortcuts` returns the page's own shortcuts, as a map from key to action. The
 * page's shortcuts are ignored while the search box has the focus.
 */
export function initPageFrame(
  focusList: () => void,
  getShortcuts: (target: EventTarget | null) => Record<string, () => void>,
): void {
  const focusSearch = () => {
    searchInput.focus();
    searchInput.select();
  };
  document.addEventListener('keydown', (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
    const actions: Record<string, () => void> =
      event.target === searchInput
        ? { Enter: focusList, ArrowDown: focusList }
        : { '/': focusSearch, Escape: focusList, ...getShortcuts(event.target) };
    const action = actions[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  });
  byId('theme').addEventListener('click', () => {
    const { style } = document.documentElement;
    const isDark = style.colorScheme
      ? style.colorScheme === 'dark'
      : matchMedia('(prefers-color-scheme: dark)').matches;
    style.colorScheme = isDark ? 'light' : 'dark';
  });
}
