import { describeError } from '../base/diag.js';
import type { Configuration } from '../config/configuration.js';
import { ConfigDocument } from '../config/document.js';
import type { RuleConfig } from '../config/rules.js';
import { TRACE_SECTIONS } from '../config/trace-settings.js';
import type { UseEntry } from '../config/use.js';
import type { ConfigProvider } from '../instrumentation/config-provider.js';
import type { Probe } from '../probe/define.js';
import { type Importer, importEach, requireEach, type Wanted } from './modules.js';
import type * as Resolve from './resolve.js';
import { exportsOf } from './used-exports.js';

/** What the modules and instrumentation packages named under `use` bring, each after those that it uses itself. */
export interface Used {
  /** Those that have brought probes or a provider. */
  readonly modules: { readonly url: string; readonly options: UseEntry['options'] }[];
  readonly probes: Probe[];
  readonly documents: ConfigDocument[];
  readonly rules: RuleConfig[];
  /** The last `configProvider` that any of them exports. */
  readonly configProvider?: ConfigProvider;
}

interface UsedModule extends Wanted {
  readonly url: string;
  readonly entry: UseEntry;
  brought?: ReturnType<typeof exportsOf>;
}

/** What `use` names. An entry that cannot be used is reported and skipped. One that comes up again counts once. */
export class Usage {
  readonly #configuration: Configuration;
  readonly #packages: Pick<Used, 'documents' | 'rules'> = { documents: [], rules: [] };
  readonly #modules: UsedModule[] = [];
  readonly #seen = new Set<string>();
  #waiting: readonly UsedModule[] = this.#modules;

  /** It finds the modules, and loads none. */
  constructor(configuration: Configuration) {
    this.#configuration = configuration;
    this.#findAll(configuration.use);
  }

  /** What the modules that have loaded so far bring. */
  get loaded(): Used {
    const bringing = this.#modules.filter(({ brought }) => brought?.probes || brought?.configProvider);
    const configProvider = bringing.findLast(({ brought }) => brought?.configProvider)?.brought
      ?.configProvider;
    return {
      ...this.#packages,
      modules: bringing.map(({ url, entry }) => ({ url, options: entry.options })),
      probes: bringing.flatMap(({ brought }) => brought?.probes ?? []),
      ...(configProvider && { configProvider }),
    };
  }

  get isWhole(): boolean {
    return this.#waiting.length === 0;
  }

  /** Loads those that need no waiting for. */
  requireSome(): void {
    this.#waiting = requireEach(this.#waiting);
  }

  async importRest(importer?: Importer): Promise<void> {
    await importEach(this.#waiting, importer);
    this.#waiting = [];
  }

  #findAll(entries: readonly UseEntry[]): void {
    for (const entry of entries) {
      try {
        this.#find(entry);
      } catch (error) {
        skip(entry, error);
      }
    }
  }

  #find(entry: UseEntry): void {
    const { findInstrumentation, resolveFrom } = require('#dist/resolve') as typeof Resolve;
    const { specifier, options, folder } = entry;
    const { appFolder, warn } = this.#configuration;
    const isNew = (place: string) => !this.#seen.has(place) && Boolean(this.#seen.add(place));
    const isPath = /^[./]/.test(specifier);
    // A file that is mounted into a container has no packages beside it.
    const homes = isPath ? [folder] : [folder, appFolder, __dirname];
    const home =
      homes.find((each) => findInstrumentation(each, specifier) ?? resolveFrom(each, specifier)) ?? folder;
    const found = findInstrumentation(home, specifier);
    const url = resolveFrom(home, specifier);
    if (found) {
      if (!isNew(found.file)) return;
      const document = new ConfigDocument(found.file, warn);
      if (document.isTooNew) return;
      this.#findAll(document.use);
      addDocument(this.#packages, document, found.name);
    } else if (url === undefined) {
      const remedy = isPath ? 'check the path' : 'install it, or start a path with ./';
      throw new Error(`it cannot be found from ${folder}; ${remedy}`);
    }
    if (url === undefined || !isNew(url)) return;
    const module: UsedModule = {
      url,
      entry,
      take(namespace) {
        module.brought = exportsOf(namespace, options);
        if (!found && !module.brought.probes && !module.brought.configProvider)
          throw new Error('it exports neither a probe, by default, nor an OpenTelemetry instrumentation');
      },
      fail: (error) => skip(entry, error),
    };
    this.#modules.push(module);
  }
}

function skip({ specifier, report }: UseEntry, error: unknown): void {
  report(`"${specifier}" is skipped: ${describeError(error)}`);
}

function addDocument(used: Pick<Used, 'documents' | 'rules'>, document: ConfigDocument, name: string): void {
  for (const key of [...TRACE_SECTIONS, 'rewriting', 'watch', 'debug']) {
    if (document.sections[key] != null)
      document.report([key], `${key} is for the app to set, and is skipped in a package`);
  }
  used.documents.push(document);
  used.rules.push(...document.rules().map((rule) => ({ ...rule, id: `${name}/${rule.id}` })));
}
