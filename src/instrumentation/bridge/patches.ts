// Applies the patches of an OpenTelemetry instrumentation through Probewright's module hooks, in place of the
// instrumentation's own hooks.
import { existsSync, realpathSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { isAbsolute } from 'node:path';
import satisfies from 'semver/functions/satisfies.js';
import { LAMBDA_HANDLER, lambdaHandler } from '../../../hooks/lambda-handler.js';
import type { Attachment, Target } from '../../probe/define.js';

/**
 * The `InstrumentationNodeModuleDefinition` or `InstrumentationNodeModuleFile` of
 * `@opentelemetry/instrumentation`.
 */
export interface PatchDefinition {
  readonly name: string;
  readonly supportedVersions: readonly string[];
  readonly files?: readonly PatchDefinition[];
  patch?(exports: unknown, version: string | undefined): unknown;
  unpatch?(exports: unknown, version: string | undefined): void;
  moduleExports?: unknown;
}

export interface Patch {
  readonly target: Target & { readonly versions: string };
  readonly definition: PatchDefinition;
}

const isForHandler = ({ name }: PatchDefinition): boolean =>
  isAbsolute(name) && existsSync(name) && realpathSync(name) === lambdaHandler?.entries[0];

/**
 * Whether Probewright's hooks can apply the definition, which requires that it names a package or the AWS
 * Lambda handler file. A definition that names any other absolute path is left to the instrumentation's own
 * hooks.
 */
export function isForPackage(definition: PatchDefinition): boolean {
  return !isAbsolute(definition.name) || isForHandler(definition);
}

/** Splits `@scope/name/lib/file.js` into the package name and the optional file. */
const PACKAGE_AND_FILE = /^((?:@[^/]+\/)?[^/]+)(?:\/(.+))?$/;

/** Lists an instrumentation's patches, each with a `target`: the package, versions and file to patch. */
export function patchesOf(definitions: readonly PatchDefinition[]): Patch[] {
  const handler = definitions.find(isForHandler);
  return definitions
    .filter(isForPackage)
    .flatMap((definition) => [definition, ...(definition.files ?? [])])
    .filter((definition) => typeof definition.patch === 'function')
    .map((definition) => ({ definition, target: toTarget(definition, handler) }));
}

function toTarget(definition: PatchDefinition, handler: PatchDefinition | undefined): Patch['target'] {
  const { name, supportedVersions } = definition;
  if (definition === handler || handler?.files?.includes(definition)) {
    return { package: LAMBDA_HANDLER, versions: '*' };
  }
  if (isBuiltin(name)) return { package: name.replace(/^(node:)?/, 'node:'), versions: '*' };
  const [, packageName = name, file] = PACKAGE_AND_FILE.exec(name.replaceAll('\\', '/')) ?? [];
  return { package: packageName, versions: supportedVersions.join(' || '), ...(file && { file }) };
}

/** Applies an instrumentation's patches to one loaded module, and removes them again. */
export class PatchedModule {
  readonly #attachment: Attachment;
  readonly #definitions: readonly PatchDefinition[];
  readonly #undo: (() => void)[] = [];

  constructor(attachment: Attachment, patches: readonly Patch[]) {
    const { package: name, file, version } = attachment;
    const own = patches.filter(({ target }) => target.package === name && target.file === file);
    const inRange = own.filter(({ target }) =>
      satisfies(version, target.versions, { includePrerelease: true }),
    );
    this.#attachment = attachment;
    // The probe's `versions` option lets the user allow a version that the instrumentation does not support.
    // `inRange` is then empty, so use the last patch that the instrumentation defines for the module.
    this.#definitions = (inRange.length > 0 ? inRange : own.slice(-1)).map(({ definition }) => definition);
  }

  patch(): void {
    if (this.#undo.length > 0) return;
    const { exports, package: name, replaceExports } = this.#attachment;
    const version = name.startsWith('node:') ? undefined : this.#attachment.version;
    const isEsm = exports?.[Symbol.toStringTag] === 'Module';
    // An instrumentation patches exports with its `_wrap` method. For an ES module, `_wrap` works only if the
    // exports object is a `Proxy`, as it is under import-in-the-middle. The instrumentation's `_unwrap`
    // method does not restore an ES module's exports, so save them in `bindings` for `unpatch` to restore.
    const original = isEsm ? new Proxy(exports, {}) : exports;
    const bindings = isEsm ? Object.getOwnPropertyDescriptors(exports) : {};
    this.#undo.push(() => replaceExports(isEsm ? Object.defineProperties(exports, bindings) : exports));

    let current = original;
    for (const definition of this.#definitions) {
      const unpatched = current;
      this.#undo.push(() => definition.unpatch?.(unpatched, version));
      current = definition.patch?.(unpatched, version) ?? unpatched;
    }
    if (isEsm && current !== original && 'default' in exports) {
      Object.defineProperty(exports, 'default', { value: current });
    }
    replaceExports(isEsm ? exports : current);
  }

  unpatch(): void {
    for (const undo of this.#undo.splice(0).reverse()) undo();
  }
}
