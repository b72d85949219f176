import { existsSync, realpathSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import remapping from '@jridgewell/remapping';
import { packageOf } from '../../hooks/packages.js';
import type { Transform } from '../../hooks/transform.js';
import { describeError } from '../base/diag.js';
import { portablePath } from '../config/app.js';
import { Concealer } from '../inspection/conceal.js';
import { type Inspection, inspect } from '../inspection/inspect.js';
import { locatePackage } from '../inspection/installed.js';
import { transformOf } from '../inspection/sources.js';
import type { FileReport } from '../rules/protocol.js';
import { mapUrlOf, readSourceMap, withoutMap } from '../rules/source-maps.js';
import { editModule } from './module-edits.js';
import { findMentions } from './specifiers.js';
import { Summary } from './summary.js';
import { Targets } from './targets.js';
import { virtualSource } from './virtual-modules.js';

/** Asks the bundler whether it leaves a specifier out of the bundle. */
export type IsExternal = (specifier: string, importer: string) => Promise<boolean>;

/** What the bundler can tell about the file at hand. */
interface Bundler {
  readonly isExternal: IsExternal;
  /** Leads back to the file on disk, if a compiler has had that first. */
  earlierMap(): string | undefined;
}

interface Manner {
  readonly keepsScripts: boolean;
  readonly conceal: boolean;
}

const NODE_MODULES = `${sep}node_modules${sep}`;

/** One build: the configuration as it was at its start, and what has been done since. */
export class Build {
  readonly inspection: Inspection;
  readonly summary: Summary;
  readonly #targets: Targets;
  readonly #keepsScripts: boolean;
  readonly #concealer: Concealer | undefined;
  readonly #rewrite: Transform<FileReport>;
  /** That of the file that is being rewritten. */
  #earlierMap: Bundler['earlierMap'] = () => undefined;
  readonly #externals = new Map<string, Promise<{ probes: string[]; isTarget: boolean } | undefined>>();
  readonly #ownFolder = dirname(require.resolve('#dist/manifests')) + sep;

  static async start(root: string, manner: Manner): Promise<Build> {
    // A bundler names each file by its real path, and so that is what rules see.
    return new Build(await inspect(existsSync(root) ? realpathSync(root) : root), manner);
  }

  private constructor(inspection: Inspection, { keepsScripts, conceal }: Manner) {
    this.inspection = inspection;
    this.#keepsScripts = keepsScripts;
    this.#concealer = conceal ? new Concealer(inspection) : undefined;
    this.summary = new Summary(inspection, this.#concealer);
    this.#targets = new Targets(inspection, this.summary);
    this.#rewrite = transformOf(inspection, (path) => ({
      path: portablePath(path, inspection.app.folder),
      earlierMap: this.#earlierMap,
      conceal: this.#concealer?.table,
    }));
  }

  load(file: string): string {
    const code = virtualSource(file, this.inspection, this.#concealer);
    this.#concealer?.check(code, 'the configuration');
    return code;
  }

  /** The source map leads back to `source`, and no further. */
  async transform(
    source: string,
    path: string,
    { isExternal, earlierMap }: Bundler,
  ): Promise<{ code: string; map: string } | undefined> {
    if (path.startsWith(this.#ownFolder) || !existsSync(path)) return undefined;
    this.#earlierMap = earlierMap;
    const rewritten = this.#rewrite(path, source);
    this.#concealer?.check(source, path);
    if (rewritten) this.summary.rewritten(rewritten.report);
    const match = this.#targets.match(path);
    const { packages, builtIns } = findMentions(source);
    const externals = await Promise.all(
      [...packages].map(([name, specifier]) => this.#external(name, specifier, path, isExternal)),
    );
    const edits = {
      target: match?.file,
      keepsScripts: this.#keepsScripts,
      probes: [...new Set([...(match?.probes ?? []), ...externals.flatMap((each) => each?.probes ?? [])])],
      builtIns: builtIns.filter((name) => this.#targets.isWatched(name)),
      externals: [...packages.keys()].filter((_, index) => externals[index]?.isTarget),
    };
    // Each file of the app imports the agent first, and so whichever of them is an entry point starts it.
    const isNeeded =
      rewritten?.source || match || edits.probes.length + edits.builtIns.length + edits.externals.length > 0;
    if (path.includes(NODE_MODULES) && !isNeeded) return undefined;

    const ruled = rewritten?.source;
    const plain = ruled ? withoutMap(ruled) : source;
    const code = this.#concealer?.withoutDirectives(plain, path) ?? plain;
    try {
      const text = editModule(code, path, edits);
      const own = text.generateMap({ source: path, hires: 'boundary', includeContent: !ruled }).toString();
      if (!ruled) return { code: text.toString(), map: own };
      const chained = remapping([own, readSourceMap(mapUrlOf(ruled) as string, path) as string], () => null);
      return {
        code: text.toString(),
        map: JSON.stringify({ ...chained, sources: [path], sourcesContent: [source] }),
      };
    } catch (error) {
      this.summary.skipped(
        portablePath(path, this.inspection.app.folder),
        `it cannot be parsed: ${describeError(error)}`,
      );
      return undefined;
    }
  }

  #external(name: string, specifier: string, importer: string, isExternal: IsExternal) {
    const root = locatePackage(name, dirname(importer));
    const copy = root === undefined ? undefined : packageOf(join(root, 'package.json'));
    if (!copy || copy.name === 'probewright') return undefined;
    // The name may be an alias, which the agent finds by that name.
    const key = `${name} ${root}`;
    if (!this.#externals.has(key))
      this.#externals.set(
        key,
        isExternal(specifier, importer).then((is) => (is ? this.#targets.matchExternal(copy) : undefined)),
      );
    return this.#externals.get(key);
  }
}
