import { describeError } from '../probe/diag.js';
import type { AnyFunction } from '../probe/wrap.js';
import { exportedFunction } from '../rules/exported-function.js';
import type { LiveRule } from '../rules/live-rule.js';
import { splitReference } from '../rules/references.js';
import type * as Resolve from './resolve.js';

/**
 * Imports the functions that rules name as `module#export`. The hooks are in place by now, so that what
 * these modules import is instrumented as well. A rule whose advice cannot be had fails.
 */
export async function loadAdvice(rules: readonly LiveRule[]): Promise<void> {
  for (const rule of rules) {
    for (const advice of rule.isEnabled() ? rule.config.functions : []) {
      const { when, target } = advice;
      if (typeof target !== 'string') continue;
      try {
        rule.provide(advice, await importExport(target, rule.config.folder));
      } catch (error) {
        const reason = `${when}: ${target} cannot be used, as ${describeError(error)}`;
        rule.fail(reason);
        advice.report(`${reason}; the rule "${rule.config.id}" is skipped`);
      }
    }
  }
}

async function importExport(reference: string, folder: string): Promise<AnyFunction> {
  const [module, name] = splitReference(reference);
  const url = (require('#dist/resolve') as typeof Resolve).resolveFrom(folder, module);
  if (url === undefined) throw new Error(`that module cannot be found from ${folder}`);
  const namespace = await import(url).catch((error) => {
    throw new Error(`it threw while loading: ${describeError(error)}`);
  });
  return exportedFunction(namespace, name);
}
