import { existsSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { isBuiltIn, matchesPackage, type PackageCopy, type Watch } from '../../hooks/index.js';
import { isOnLambda, LAMBDA_HANDLER, lambdaHandler } from '../../hooks/lambda-handler.js';
import { isRange } from '../../hooks/versions.js';
import { variableName } from '../config/environment.js';
import type { Manifest } from '../probe/define.js';

/**
 * Converts a probe's targets (the modules that it patches) to the form that the module hooks take.
 * `extraVersions` is the user's `versions` option, which widens each target's version range.
 */
export function toWatches({ targets = [] }: Manifest, extraVersions: string | undefined): Watch[] {
  return targets.map(({ package: name, versions, file }) => ({
    package: isBuiltin(name) && !isBuiltIn(name) ? `node:${name}` : name,
    versions: versions && extraVersions ? `${versions} || ${extraVersions}` : versions,
    file,
  }));
}

/**
 * Returns a message if one of the probe's targets can never match a module: either the target is the AWS
 * Lambda handler and its file was not found, or the target's version range is invalid.
 */
export function findBadTarget({ targets = [] }: Manifest): string | undefined {
  if (isOnLambda && !lambdaHandler && targets.some((target) => target.package === LAMBDA_HANDLER)) {
    const remedy = 'set it to the handler, as in index.handler, or disable the probe and await flush()';
    return `_HANDLER names no JavaScript file, so a freeze may lose telemetry (${remedy})`;
  }
  const bad = targets.find(({ versions }) => versions !== undefined && !isRange(versions));
  return bad && `"${bad.versions}", its range for ${bad.package}, is no semver range`;
}

/** Returns why the probe cannot attach to this copy of a target package, or `undefined` if it can. */
export function whyUnsupported(id: string, watches: readonly Watch[], copy: PackageCopy): string | undefined {
  const own = watches.filter((watch) => watch.package === copy.name);
  const inRange = own.filter((watch) => matchesPackage(watch, copy));
  const hasMatch = inRange.some(({ file }) => !file || existsSync(join(copy.root, file)));
  if (own.length === 0 || hasMatch) return undefined;

  const found = `${copy.name} ${copy.version}`;
  if (inRange.length > 0) {
    return `${found} has no file ${inRange.map(({ file }) => file).join(' or ')}; correct the probe's targets`;
  }
  const ranges = [...new Set(own.map((watch) => watch.versions))].join(' || ');
  const path = ['probes', id, 'versions'];
  return (
    `${found} is outside the supported range ${ranges}; ` +
    `to attach anyway, set ${path.join('.')} or ${variableName(path)} to "${copy.version}"`
  );
}
