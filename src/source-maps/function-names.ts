// Restores the function names that a minifier has changed. A source map records the original name of an
// identifier, but not which function a position is in. So the name in a stack frame is looked up at its
// nearest definition before the position. A function's definition always precedes its body.
import type { Mappings } from './mappings.js';

/** The most occurrences of a name that are examined, because a minified name occurs all over a bundle. */
const MAX_OCCURRENCES = 5000;
/** In characters. The longest keyword or parameter list that is recognized around a name. */
const MAX_CONTEXT_LENGTH = 300;

/** Captures the parts of a name such as `Orders.load [as find]`. */
const FRAME_NAME = /^(?:([\w$]+)\.)?([\w$#]+|<anonymous>)( \[as .+\])?$/;
const LINE_END = /\r\n|[\n\r\u2028\u2029]/g;

/** The text that either precedes or follows a name where it is defined. */
interface Definition {
  readonly before: RegExp;
  readonly after: RegExp;
}
const CLASS: Definition = { before: /\bclass\s+$/, after: /^\s*=\s*class\b/ };
const FUNCTION: Definition = {
  before: /\b(?:class\s+|function[\s*]+)$/,
  // An assigned function, class or arrow, or a method.
  after: /^\s*(?:[=:]\s*(?:async\b\s*)?(?:function\b|class\b|(?:\([^()]*\)|[\w$]+)\s*=>)|\([^()]*\)\s*\{)/,
};

export class FunctionNames {
  readonly #code: string;
  readonly #mappings: Mappings;
  readonly #lineStarts = [0];

  constructor(code: string, mappings: Mappings) {
    this.#code = code;
    this.#mappings = mappings;
    for (const { index, 0: end } of code.matchAll(LINE_END)) this.#lineStarts.push(index + end.length);
  }

  /** Returns the original of a frame's function name. `line` and `column` count from 0, in the function. */
  restore(frameName: string, line: number, column: number): string {
    const [, type, name, alias = ''] = FRAME_NAME.exec(frameName) ?? [];
    const lineStart = this.#lineStarts[line];
    if (name === undefined || lineStart === undefined) return frameName;
    const restore = (part: string, kind: Definition) =>
      this.#findOriginal(part, kind, line, lineStart + column) ?? part;
    return `${type ? `${restore(type, CLASS)}.` : ''}${restore(name, FUNCTION)}${alias}`;
  }

  #findOriginal(name: string, kind: Definition, line: number, offset: number): string | undefined {
    const code = this.#code;
    let at = code.lastIndexOf(name, offset);
    for (let count = 0; at >= 0 && count < MAX_OCCURRENCES; count++) {
      const end = at + name.length;
      const isWholeWord = !/[\w$#]/.test(code.charAt(at - 1) + code.charAt(end));
      if (
        isWholeWord &&
        (kind.after.test(code.slice(end, end + MAX_CONTEXT_LENGTH)) ||
          kind.before.test(code.slice(Math.max(0, at - MAX_CONTEXT_LENGTH), at)))
      ) {
        return this.#nameAt(at, line);
      }
      at = at === 0 ? -1 : code.lastIndexOf(name, at - 1);
    }
    return undefined;
  }

  #nameAt(offset: number, lastLine: number): string | undefined {
    let line = lastLine;
    while ((this.#lineStarts[line] as number) > offset) line--;
    const column = offset - (this.#lineStarts[line] as number);
    const segment = this.#mappings.find(line, column);
    return segment?.column === column ? segment.name : undefined;
  }
}
