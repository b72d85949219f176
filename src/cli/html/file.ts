import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { describeError } from '../../base/diag.js';
import { CliError, EXIT_USAGE } from '../terminal.js';

/**
 * The HTML file that `probewright run --report` or `probewright graph --html` writes. It is made from a
 * self-contained template in dist/, by replacing the template's `"PAGE_DATA"` placeholder with JSON.
 */
export class PageFile {
  readonly name: string;
  readonly #kind: string;
  readonly #template: string;
  readonly #path: string;
  readonly #tempPath: string;

  /** Throws right away if the file cannot be written, so that the user does not find out after a long run. */
  constructor(kind: 'report' | 'graph', flag: string, name: string) {
    this.name = name;
    this.#kind = kind;
    // Read the template now rather than in `write`. The command that `probewright run` traces, such as
    // `npm ci`, may delete or reinstall Probewright in between.
    this.#template = fs.readFileSync(join(__dirname, `${kind}.html`), 'utf8');
    try {
      const existing = fs.statSync(resolve(name), { throwIfNoEntry: false });
      if (name.endsWith('/') || name.endsWith(sep) || (existing && !existing.isFile())) {
        throw new Error('it is not a file');
      }
      if (existing) fs.accessSync(name, fs.constants.W_OK);
      this.#path = existing ? fs.realpathSync(name) : resolve(name);
      this.#tempPath = join(dirname(this.#path), `.probewright-${randomBytes(6).toString('hex')}.tmp`);
      fs.writeFileSync(this.#tempPath, '', { flag: 'wx' });
      fs.rmSync(this.#tempPath);
    } catch (error) {
      throw new CliError(
        `${this.#describeWriteError(error)}; give ${flag} a file in a writable folder`,
        EXIT_USAGE,
      );
    }
  }

  /** Replaces the file atomically. `data` is one JSON document, in chunks. */
  write(data: Iterable<string>): void {
    try {
      // The command that `probewright run` traced may have deleted the folder, as a clean build does.
      fs.mkdirSync(dirname(this.#path), { recursive: true });
      const mode = fs.statSync(this.#path, { throwIfNoEntry: false })?.mode;
      const file = fs.openSync(this.#tempPath, 'wx', mode);
      try {
        const [before = '', after = ''] = this.#template.split('"PAGE_DATA"');
        fs.writeFileSync(file, before);
        // Escape `<`, so that the data cannot close its <script> element or open an HTML comment.
        for (const part of data) fs.writeFileSync(file, part.replaceAll('<', '\\u003c'));
        fs.writeFileSync(file, after);
        fs.fsyncSync(file);
        fs.renameSync(this.#tempPath, this.#path);
      } finally {
        fs.closeSync(file);
        fs.rmSync(this.#tempPath, { force: true });
      }
    } catch (error) {
      throw new CliError(this.#describeWriteError(error));
    }
  }

  #describeWriteError(error: unknown): string {
    // Use the system's description of the error, because Node's message would name the temporary file.
    const reason = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0)?.[1];
    return `cannot write the ${this.#kind} to ${this.name}: ${reason ?? describeError(error)}`;
  }
}

/** Returns a count with its noun, such as "1 span" or "2 spans". */
export function pluralize(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
