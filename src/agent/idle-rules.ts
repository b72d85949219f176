import { isMainThread } from 'node:worker_threads';
import { listenToProcess } from '../base/process-events.js';
import { pm2Variables } from '../config/entry.js';
import type { LiveRule } from '../rules/live-rule.js';

/** Long enough for an app to have loaded its code. */
const PATIENCE_MS = 60_000;

/** A thread or child does a part of the app's work, and need not load what a rule is about. A `cluster` worker does, and so does a child of pm2. */
function isHelper(): boolean {
  const isChild = process.send !== undefined || process.env.TRACEPARENT !== undefined;
  return !isMainThread || (isChild && !hasLoadedCluster() && !pm2Variables());
}

const hasLoadedCluster = (): boolean =>
  (process as { moduleLoadList?: string[] }).moduleLoadList?.includes('NativeModule cluster') === true;

const isClusterPrimary = (): boolean =>
  hasLoadedCluster() && Object.keys(require('node:cluster').settings ?? {}).length > 0;

/** Warns of each rule that has matched nothing, after a minute or at exit. */
export function warnOfIdleRules(rules: readonly LiveRule[]): void {
  if (rules.length === 0 || isHelper()) return;
  const check = () => {
    stopListening();
    if (isClusterPrimary()) return;
    for (const rule of rules.filter((each) => each.status().state === 'waiting')) {
      const remedy = 'check its pointcut, and that a rule for a dependency has an import-path';
      rule.config.report(
        `the rule "${rule.config.id}" has matched nothing in the files loaded so far; ${remedy}`,
      );
    }
  };
  const stopListening = listenToProcess('exit', check);
  setTimeout(check, PATIENCE_MS).unref();
}
