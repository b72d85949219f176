import { intercept } from '../../hooks/index.js';
import { warn } from '../probe/diag.js';
import { registeredApiVersion } from '../telemetry/globals.js';

export const API = '@opentelemetry/api';

/** A copy of the API drops its spans without a word if the registered version is older than itself. */
export async function warnOfNewerApiCopies(): Promise<void> {
  const interception = await intercept({
    // No version is in this range, so the package is announced and never wrapped.
    watches: () => [{ package: API, versions: '>=0 <0' }],
    onPackage({ name, version, root }) {
      const ours = name === API ? registeredApiVersion() : undefined;
      if (ours === undefined || canJoin(version, ours)) return;
      warn(
        `${API} ${version} in ${root} cannot use the ${ours} that tracing was set up with, so spans made ` +
          `through it are dropped; install one version for both, for example with \`npm dedupe\``,
      );
    },
    onModule() {},
    onError() {},
  });
  interception.refresh();
}

export function canJoin(version: string, registered: string): boolean {
  const [major, minor = 0] = version.split('.').map(Number);
  const [registeredMajor, registeredMinor = 0] = registered.split('.').map(Number);
  return major === registeredMajor && minor <= registeredMinor;
}
