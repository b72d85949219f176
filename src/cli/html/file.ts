import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { describeError } from '../../base/diag.js';
import { Failure, USAGE } from '../terminal.js';

/** A file for one of the pages that the build has made, which lack only their data. */
export class PageFile {
  readonly name: string;
  readonly #kind: string;
  readonly #page: string;
  readonly #path: string;
  readonly #draft: string;

  /** Throws if the file cannot be written, so that nobody learns of that after an hour's run. */
  constructor(kind: 'report' | 'graph', flag: string, name: string) {
    this.name = name;
    this.#kind = kind;
    // Read now, as a command that runs meanwhile may reinstall this package.
    this.#page = fs.readFileSync(join(__dirname, `${kind}.html`), 'utf8');
    try {
      const existing = fs.statSync(resolve(name), { throwIfNoEntry: false });
      if (name.endsWith('/') || name.endsWith(sep) || (existing && !existing.isFile()))
        throw new Error('it is not a file');
      if (existing) fs.accessSync(name, fs.constants.W_OK);
      this.#path = existing ? fs.realpathSync(name) : resolve(name);
      this.#draft = join(dirname(this.#path), `.probewright-${randomBytes(6).toString('hex')}.tmp`);
      fs.writeFileSync(this.#draft, '', { flag: 'wx' });
      fs.rmSync(this.#draft);
    } catch (error) {
      throw new Failure(`${this.#cannotWrite(error)}; give ${flag} a file in a writable folder`, USAGE);
    }
  }

  /** Replaces the file in one step. The data is JSON, in pieces. */
  write(data: Iterable<string>): void {
    try {
      // A build may have cleaned the folder away.
      fs.mkdirSync(dirname(this.#path), { recursive: true });
      const mode = fs.statSync(this.#path, { throwIfNoEntry: false })?.mode;
      const file = fs.openSync(this.#draft, 'wx', mode);
      try {
        const [before = '', after = ''] = this.#page.split('"PAGE_DATA"');
        fs.writeFileSync(file, before);
        // Without a `<`, nothing can end the element that holds the data, or open a comment in it.
        for (const part of data) fs.writeFileSync(file, part.replaceAll('<', '\\u003c'));
        fs.writeFileSync(file, after);
        fs.fsyncSync(file);
        fs.renameSync(this.#draft, this.#path);
      } finally {
        fs.closeSync(file);
        fs.rmSync(this.#draft, { force: true });
      }
    } catch (error) {
      throw new Failure(this.#cannotWrite(error));
    }
  }

  #cannotWrite(error: unknown): string {
    // Node's own message would name the draft.
    const reason = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0)?.[1];
    return `cannot write the ${this.#kind} to ${this.name}: ${reason ?? describeError(error)}`;
  }
}

/** For the line that says what was written. */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
