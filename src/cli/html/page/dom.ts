type Child = Node | string | false | undefined;

// Matches control characters other than tab and line feed, Unicode line separators, and bidi controls (which
// reorder nearby text).
const INVISIBLE_CHARACTERS = /(?![\t\n])[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;

/**
 * Creates an element, skipping falsy children. Text from the app must enter the page through this function:
 * strings become text nodes, never HTML, and invisible characters are shown as escapes.
 */
export function el<Tag extends keyof HTMLElementTagNameMap>(
  kind: Tag,
  className = '',
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(kind);
  if (className) element.className = className;
  for (const child of children) {
    if (child) {
      element.append(
        typeof child === 'string' ? child.replace(INVISIBLE_CHARACTERS, escapeCharacter) : child,
      );
    }
  }
  return element;
}

function escapeCharacter(char: string): string {
  return `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

export function button(className: string, label: string, action: () => void): HTMLButtonElement {
  const element = el('button', className, label);
  element.addEventListener('click', action);
  return element;
}

export function byId<Kind extends HTMLElement = HTMLElement>(id: string): Kind {
  return document.getElementById(id) as Kind;
}

export function formatCount(count: number): string {
  return count.toLocaleString('en');
}

export function pluralize(count: number, noun: string, plural = `${noun}s`): string {
  return `${formatCount(count)} ${count === 1 ? noun : plural}`;
}

/** The number of `.colour-N` classes in style.css. */
const PALETTE_SIZE = 6;
const colours = new Map<string, number>();

/**
 * Returns the CSS class for the colour of a service or library. Colours are assigned in order of first use.
 */
export function getColourClass(name: string): string {
  if (!colours.has(name)) colours.set(name, colours.size % PALETTE_SIZE);
  return `colour-${colours.get(name)}`;
}

export function tag(name: string): HTMLElement {
  return el('span', `tag ${getColourClass(name)}`, name);
}
