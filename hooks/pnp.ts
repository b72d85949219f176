// Support for Yarn's Plug'n'Play, which keeps packages in zip files and has no node_modules folder. Packages
// are found through the API of Yarn's runtime, `.pnp.cjs`.
import Module from 'node:module';
import { join, resolve } from 'node:path';

interface PnpApi {
  resolveToUnqualified(request: string, issuer: string, options?: object): string | null;
  resolveRequest(request: string, issuer: string, options?: object): string | null;
}

/**
 * Runs `query` against the PnP API, and returns the resulting path. Returns `undefined` if `folder` is not in
 * a PnP project, or if resolution fails. For example, PnP refuses to resolve an undeclared dependency.
 */
function resolveWithPnp(
  folder: string,
  query: (api: PnpApi, issuer: string) => string | null,
): string | undefined {
  try {
    const issuer = join(folder, '/');
    const api = (Module as { findPnpApi?(path: string): PnpApi | null }).findPnpApi?.(issuer);
    const path = api && query(api, issuer);
    return path ? resolve(path) : undefined;
  } catch {
    return undefined;
  }
}

/** Returns the folder of the package `name`, which must be a dependency of the project in `folder`. */
export const pnpPackage = (name: string, folder: string): string | undefined =>
  resolveWithPnp(folder, (api, issuer) =>
    api.resolveToUnqualified(name, issuer, { considerBuiltins: false }),
  );

/** Returns the file that `specifier` resolves to when a module in `folder` imports it. */
export const pnpImport = (specifier: string, folder: string): string | undefined =>
  resolveWithPnp(folder, (api, issuer) =>
    api.resolveRequest(specifier, issuer, { conditions: new Set(['node', 'import']) }),
  );

/**
 * Returns the Node flags that load Yarn's runtime. A worker thread or child process that does not inherit
 * this process's flags needs Yarn's runtime in order to read the agent's files from their zip file.
 */
export function pnpFlags(): string[] {
  try {
    return process.versions.pnp ? ['--require', require.resolve('pnpapi')] : [];
  } catch {
    // The agent is installed outside the PnP project, as ordinary files, so no flags are needed.
    return [];
  }
}
