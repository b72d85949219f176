import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { unescape as unescapeUrl } from 'node:querystring';
import { AnyMap, originalPositionFor, sourceContentFor, type TraceMap } from '@jridgewell/trace-mapping';
import { describeError } from '../../base/diag.js';
import type { FunctionPoint } from '../../rules/rewriter/points.js';
import { complain, Failure, USAGE } from '../terminal.js';
import { functionsIn } from './functions.js';

export interface Frame {
  /** That of the function around the place, if there is one. */
  readonly name: string | undefined;
  readonly path: string;
  readonly line: number;
  readonly column: number;
}

/** Takes places in a build back to its source, through the maps in a folder. */
export class Frames {
  readonly #folder: string;
  readonly #appFolder: string;
  /** For each map, the path of its code within the build, last step first. */
  readonly #steps = new Map<string, string[]>();
  readonly #maps = new Map<string, TraceMap | undefined>();
  readonly #functions = new Map<string, readonly FunctionPoint[]>();

  constructor(folder: string, appFolder: string) {
    this.#folder = folder;
    this.#appFolder = appFolder;
    for (const name of readdirSync(folder, { recursive: true, encoding: 'utf8' }))
      if (name.endsWith('.map')) this.#steps.set(name, name.slice(0, -'.map'.length).split(sep).reverse());
    if (this.#steps.size === 0) throw new Failure(`${folder} has no .map file`, USAGE);
  }

  /** Lines and columns count from 1. */
  original(file: string, line: number, column: number): Frame | undefined {
    const mapName = this.#mapFor(file);
    const map = mapName === undefined ? undefined : this.#read(mapName);
    if (!map || line < 1 || column < 1) return undefined;
    const spot = originalPositionFor(map, { line, column: column - 1 });
    if (spot.source === null) return undefined;
    // A source is named from where the map was written, which is not where it is kept.
    const path = spot.source.replace(/^webpack:\/\/(@[^/]+\/)?[^/]*\//, '').replace(/^(\.\.?\/)+/, '');
    const key = `${mapName} ${spot.source}`;
    if (!this.#functions.has(key)) {
      const onDisk = join(this.#appFolder, path);
      const source =
        sourceContentFor(map, spot.source) ?? (existsSync(onDisk) ? readFileSync(onDisk, 'utf8') : '');
      this.#functions.set(key, functionsIn(source, path));
    }
    const isAfter = (other?: { line: number; column: number }) =>
      other !== undefined && (spot.line - other.line || spot.column - other.column) >= 0;
    const around = (this.#functions.get(key) ?? []).filter(
      ({ node: { loc } }) => isAfter(loc?.start) && !isAfter(loc?.end),
    );
    const [innermost] = around.sort((a, b) => (b.node.start as number) - (a.node.start as number));
    return { name: innermost?.label, path, line: spot.line, column: spot.column + 1 };
  }

  /** The map whose path ends most like the file's. Between equals, none is safe. */
  #mapFor(file: string): string | undefined {
    const steps = (file.startsWith('file:') ? unescapeUrl(file) : file).split(/[\\/]+/).reverse();
    const scored = [...this.#steps]
      .filter(([, own]) => own[0] === steps[0])
      .map(([name, own]) => {
        const differsAt = own.findIndex((step, index) => step !== steps[index]);
        // One that fits whole beats one that fits as far and then goes another way.
        return { name, score: differsAt === -1 ? own.length + 0.5 : differsAt };
      })
      .sort((a, b) => b.score - a.score);
    // A library's `index.js` is not the build's.
    const [best, next] = steps.includes('node_modules') ? scored.filter(({ score }) => score >= 2) : scored;
    return best && best.score !== next?.score ? best.name : undefined;
  }

  #read(name: string): TraceMap | undefined {
    if (this.#maps.has(name)) return this.#maps.get(name);
    const path = join(this.#folder, name);
    let map: TraceMap | undefined;
    try {
      const read = new AnyMap(readFileSync(path, 'utf8'));
      // The mappings are decoded with the first question.
      originalPositionFor(read, { line: 1, column: 0 });
      map = read;
    } catch (error) {
      complain(`${path} is no source map, so its frames are left as they are: ${describeError(error)}`);
      process.exitCode = 1;
    }
    this.#maps.set(name, map);
    return map;
  }
}
