type Child = Node | string | false | undefined;

// Control characters, and those that reorder the text around them. Tabs and line feeds are harmless here.
const UNSEEN = /(?![\t\n])[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;

/** The one way that the app's text gets into a page: as a text node, with nothing unseen in it. */
export function el<Tag extends keyof HTMLElementTagNameMap>(
  kind: Tag,
  className = '',
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(kind);
  if (className) element.className = className;
  for (const child of children) {
    if (child) element.append(typeof child === 'string' ? child.replace(UNSEEN, spelledOut) : child);
  }
  return element;
}

function spelledOut(char: string): string {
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

export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${formatCount(count)} ${count === 1 ? noun : plural}`;
}

const COLOURS = 6;
const colours = new Map<string, number>();

/** The class that gives an element the colour of a service or a library. */
export function colourOf(name: string): string {
  if (!colours.has(name)) colours.set(name, colours.size % COLOURS);
  return `colour-${colours.get(name)}`;
}

export function tag(name: string): HTMLElement {
  return el('span', `tag ${colourOf(name)}`, name);
}
