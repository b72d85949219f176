// Reads and caches the package.json and tsconfig.json files that module resolution depends on.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { decode } from '../../config/decode.js';
import { isMapping, type Values } from '../../config/values.js';
import { getOrCreate } from '../get-or-create.js';

/** A tsconfig.json, merged with the files that it extends. The folders are absolute. */
export interface TsConfig {
  readonly baseUrl?: string;
  /** The `paths` option, with the folder of the file that defines it. */
  readonly paths?: { readonly folder: string; readonly table: Values };
  readonly outDir?: string;
  readonly rootDir?: string;
  /** The merged `compilerOptions`, with their values as written. */
  readonly options?: Values;
}

// Each pattern also matches string literals, as group 1, so that their contents are left alone.
const STRING_OR_COMMENT = /("(?:[^"\\]|\\.)*")|\/\/.*|\/\*[\s\S]*?\*\//g;
const STRING_OR_TRAILING_COMMA = /("(?:[^"\\]|\\.)*")|,(?=\s*[\]}])/g;

/** Parses JSON as TypeScript does: comments and trailing commas are allowed, and an empty file is `{}`. */
function parseLenientJson(text: string): unknown {
  const json = text.replace(STRING_OR_COMMENT, '$1').replace(STRING_OR_TRAILING_COMMA, '$1');
  return JSON.parse(json.trim() || '{}');
}

export class ProjectConfigs {
  /** The error message for each file that exists but could not be read or parsed, by path. */
  readonly errors = new Map<string, string>();
  readonly #jsonByPath = new Map<string, Values | null>();
  readonly #tsConfigByFolder = new Map<string, TsConfig>();

  /** Returns null if the file is missing or invalid. An invalid file is added to `errors`. */
  readJson(path: string): Values | null {
    return getOrCreate(this.#jsonByPath, path, () => {
      if (!existsSync(path)) return null;
      try {
        const value = parseLenientJson(decode(readFileSync(path)));
        if (isMapping(value)) return value;
        throw new Error('it is not an object');
      } catch (error) {
        this.errors.set(path, (error as Error).message);
        return null;
      }
    });
  }

  /**
   * Returns the nearest package.json in or above `folder`, skipping any that has no key other than `type`.
   */
  findPackage(folder: string): { folder: string; json: Values } | undefined {
    const json = this.readJson(join(folder, 'package.json'));
    if (json && Object.keys(json).some((key) => key !== 'type')) return { folder, json };
    return folder === dirname(folder) ? undefined : this.findPackage(dirname(folder));
  }

  /** Returns the nearest tsconfig.json or jsconfig.json, or `{}`. The search stops at `node_modules`. */
  findTsConfig(folder: string): TsConfig {
    return getOrCreate(this.#tsConfigByFolder, folder, () => {
      for (const name of ['tsconfig.json', 'jsconfig.json']) {
        const path = join(folder, name);
        if (this.readJson(path)) return this.readTsConfig(path);
      }
      if (folder === dirname(folder) || folder.endsWith('node_modules')) return {};
      return this.findTsConfig(dirname(folder));
    });
  }

  /**
   * Reads a tsconfig.json and the files that it extends. `extendedBy` lists the files that extend `path`,
   * directly or indirectly, so that a cycle of `extends` does not recurse forever.
   */
  readTsConfig(path: string, extendedBy: readonly string[] = []): TsConfig {
    const json = extendedBy.includes(path) ? null : this.readJson(path);
    const folder = dirname(path);
    const ownOptions = isMapping(json?.compilerOptions) ? json.compilerOptions : {};

    // Follow only the relative paths in `extends`. A config from a package, such as @tsconfig/node20, has no
    // paths that point into the app.
    const bases = [json?.extends]
      .flat()
      .filter((base): base is string => typeof base === 'string' && base.startsWith('.'))
      .map((base) => resolve(folder, base.endsWith('.json') ? base : `${base}.json`))
      .map((basePath) => this.readTsConfig(basePath, [...extendedBy, path]));

    const config = Object.assign({}, ...bases);
    config.options = Object.assign({}, ...bases.map((base) => base.options), ownOptions);
    for (const key of ['baseUrl', 'outDir', 'rootDir']) {
      const value = ownOptions[key];
      if (typeof value === 'string') config[key] = resolve(folder, value);
    }
    if (isMapping(ownOptions.paths)) config.paths = { folder, table: ownOptions.paths };
    return config;
  }
}
