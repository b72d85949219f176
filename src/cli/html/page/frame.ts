// What each page has around its panes: its data, a search box, keys, and a switch for the theme.
import { byId } from './dom.js';

export const search = byId<HTMLInputElement>('search');

export function takeData<Data>(): Data {
  const element = byId('data');
  element.remove();
  return JSON.parse(element.textContent ?? '');
}

export const wordsOf = (query: string): string[] => query.toLowerCase().match(/\S+/g) ?? [];

/** `toList` leaves the search box. `keysFor` gives the page's own keys, which do not work in that box. */
export function startFrame(
  toList: () => void,
  keysFor: (target: EventTarget | null) => Record<string, () => void>,
): void {
  const toSearch = () => {
    search.focus();
    search.select();
  };
  document.addEventListener('keydown', (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
    const actions: Record<string, () => void> =
      event.target === search
        ? { Enter: toList, ArrowDown: toList }
        : { '/': toSearch, Escape: toList, ...keysFor(event.target) };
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
