// What package.json and tsconfig.json say about where files are.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { decode } from '../../config/decode.js';
import { isMapping, type Values } from '../../config/values.js';
import { remember } from '../solver/agenda.js';

export interface TsConfig {
  readonly baseUrl?: string;
  readonly paths?: { readonly folder: string; readonly table: Values };
  readonly outDir?: string;
  readonly rootDir?: string;
  /** The `compilerOptions` as they are written, over those of the files that this one extends. */
  readonly options?: Values;
}

const COMMENT = /("(?:[^"\\]|\\.)*")|\/\/.*|\/\*[\s\S]*?\*\//g;

export class Configs {
  /** Files that could not be read, with the reason. */
  readonly faulty = new Map<string, string>();
  readonly #files = new Map<string, Values | null>();
  readonly #tsConfigs = new Map<string, TsConfig>();

  /** It takes comments and last commas, as TypeScript does. */
  json(path: string): Values | null {
    return remember(this.#files, path, () => {
      if (!existsSync(path)) return null;
      try {
        const text = decode(readFileSync(path)).replace(COMMENT, (_, kept) => kept ?? '');
        const value: unknown = JSON.parse(
          text.replace(/("(?:[^"\\]|\\.)*")|,(?=\s*[\]}])/g, (_, kept) => kept ?? '').trim() || '{}',
        );
        if (isMapping(value)) return value;
        throw new Error('it is not an object');
      } catch (error) {
        this.faulty.set(path, (error as Error).message);
        return null;
      }
    });
  }

  /** The nearest package.json that says more than the type of its modules. */
  packageAround(folder: string): { folder: string; json: Values } | undefined {
    const json = this.json(join(folder, 'package.json'));
    if (json && Object.keys(json).some((key) => key !== 'type')) return { folder, json };
    return folder === dirname(folder) ? undefined : this.packageAround(dirname(folder));
  }

  tsConfigFor(folder: string): TsConfig {
    return remember(this.#tsConfigs, folder, () => {
      const path = ['tsconfig.json', 'jsconfig.json']
        .map((name) => join(folder, name))
        .find((each) => this.json(each));
      if (path) return this.readTsConfig(path);
      return folder === dirname(folder) || folder.endsWith('node_modules')
        ? {}
        : this.tsConfigFor(dirname(folder));
    });
  }

  readTsConfig(path: string, seen: readonly string[] = []): TsConfig {
    const { extends: bases, compilerOptions } = (!seen.includes(path) && this.json(path)) || {};
    const folder = dirname(path);
    // One that is a package has no paths of the app's.
    const inherited = [bases ?? []]
      .flat()
      .filter((base) => typeof base === 'string' && base.startsWith('.')) as string[];
    const options = isMapping(compilerOptions) ? compilerOptions : {};
    const folders = ['baseUrl', 'outDir', 'rootDir'].flatMap((key) =>
      typeof options[key] === 'string' ? [[key, resolve(folder, options[key])]] : [],
    );
    const parents = inherited.map((base) =>
      this.readTsConfig(resolve(folder, base.replace(/(\.json)?$/, '.json')), [...seen, path]),
    );
    return Object.assign(
      {},
      ...parents,
      { options: Object.assign({}, ...parents.map((parent) => parent.options), options) },
      Object.fromEntries(folders),
      isMapping(options.paths) && { paths: { folder, table: options.paths } },
    );
  }
}
