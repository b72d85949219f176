import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { unescape as unescapeUrl } from 'node:querystring';
import { AnyMap, originalPositionFor, sourceContentFor, type TraceMap } from '@jridgewell/trace-mapping';
import { describeError } from '../../base/diag.js';
import type { FunctionPoint } from '../../rules/rewriter/points.js';
import { CliError, EXIT_USAGE, printDiagnostic } from '../terminal.js';
import { listFunctions } from './functions.js';

export interface Frame {
  /** The name of the innermost function that contains the position, if there is one. */
  readonly name: string | undefined;
  readonly path: string;
  readonly line: number;
  readonly column: number;
}

/** Maps the stack frames of a minified build to their original source, using the source maps in a folder. */
export class FrameMapper {
  readonly #folder: string;
  readonly #appFolder: string;
  /** For each map file, the path segments of the built file that it describes, file name first. */
  readonly #segmentsByMap = new Map<string, string[]>();
  readonly #maps = new Map<string, TraceMap | undefined>();
  readonly #functions = new Map<string, readonly FunctionPoint[]>();

  constructor(folder: string, appFolder: string) {
    this.#folder = folder;
    this.#appFolder = appFolder;
    for (const name of readdirSync(folder, { recursive: true, encoding: 'utf8' })) {
      if (name.endsWith('.map')) {
        this.#segmentsByMap.set(name, name.slice(0, -'.map'.length).split(sep).reverse());
      }
    }
    if (this.#segmentsByMap.size === 0) throw new CliError(`${folder} has no .map file`, EXIT_USAGE);
  }

  /** Returns undefined if no map covers the position. Lines and columns start at 1, as in a stack trace. */
  findOriginal(file: string, line: number, column: number): Frame | undefined {
    const mapName = this.#findMap(file);
    const map = mapName === undefined ? undefined : this.#loadMap(mapName);
    if (!map || line < 1 || column < 1) return undefined;
    const position = originalPositionFor(map, { line, column: column - 1 });
    if (position.source === null) return undefined;
    // A source path is relative to the map's location at build time, which is unknown here. So strip
    // webpack's URL prefix and any leading `../`, and treat the rest as relative to the app's folder.
    const path = position.source.replace(/^webpack:\/\/(@[^/]+\/)?[^/]*\//, '').replace(/^(\.\.?\/)+/, '');
    const key = `${mapName} ${position.source}`;
    if (!this.#functions.has(key)) {
      const onDisk = join(this.#appFolder, path);
      const source =
        sourceContentFor(map, position.source) ?? (existsSync(onDisk) ? readFileSync(onDisk, 'utf8') : '');
      this.#functions.set(key, listFunctions(source, path));
    }
    const isAfter = (other?: { line: number; column: number }) =>
      other !== undefined && (position.line - other.line || position.column - other.column) >= 0;
    const enclosing = (this.#functions.get(key) ?? []).filter(
      ({ node: { loc } }) => isAfter(loc?.start) && !isAfter(loc?.end),
    );
    const [innermost] = enclosing.sort((a, b) => (b.node.start as number) - (a.node.start as number));
    return { name: innermost?.label, path, line: position.line, column: position.column + 1 };
  }

  /**
   * Finds the source map for the file in a stack frame. Paths are compared from the file name backwards, and
   * the map with the most matching segments wins. Returns undefined if no map matches, or if the best two
   * match equally well.
   */
  #findMap(file: string): string | undefined {
    const segments = (file.startsWith('file:') ? unescapeUrl(file) : file).split(/[\\/]+/).reverse();
    const scored = [...this.#segmentsByMap]
      .filter(([, mapSegments]) => mapSegments[0] === segments[0])
      .map(([name, mapSegments]) => {
        const differsAt = mapSegments.findIndex((segment, index) => segment !== segments[index]);
        // The extra half point breaks a tie in favour of a map whose whole path matches. For the file
        // `/app/index.js`, `index.js.map` beats `admin/index.js.map`.
        return { name, score: differsAt === -1 ? mapSegments.length + 0.5 : differsAt };
      })
      .sort((a, b) => b.score - a.score);
    // For a file under node_modules, require a score of 2: the file name and its parent folder must both
    // match. Otherwise a library's `index.js` would be mapped with the app's `index.js.map`.
    const [best, next] = segments.includes('node_modules')
      ? scored.filter(({ score }) => score >= 2)
      : scored;
    return best && best.score !== next?.score ? best.name : undefined;
  }

  #loadMap(name: string): TraceMap | undefined {
    if (this.#maps.has(name)) return this.#maps.get(name);
    const path = join(this.#folder, name);
    let map: TraceMap | undefined;
    try {
      const parsed = new AnyMap(readFileSync(path, 'utf8'));
      // Mappings are decoded lazily. Look one up now, so that a corrupt map throws here.
      originalPositionFor(parsed, { line: 1, column: 0 });
      map = parsed;
    } catch (error) {
      printDiagnostic(
        `${path} is no source map, so its frames are left as they are: ${describeError(error)}`,
      );
      process.exitCode = 1;
    }
    this.#maps.set(name, map);
    return map;
  }
}
