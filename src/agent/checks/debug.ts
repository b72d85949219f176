import { debug } from '../../base/diag.js';
import { listenToProcess } from '../../base/process-events.js';
import type { ProbeStatus } from '../../instrumentation/status.js';

/**
 * Implements `debug: true` in `.otel.yml`. Prints at once which probes and rules are disabled. At exit,
 * prints which probes never attached to a library, and which rules matched nothing. A rule is an entry in
 * `.otel.yml` that selects functions to trace.
 */
export function explainStatus(status: () => ProbeStatus[]): void {
  for (const row of status().filter(({ state }) => state === 'disabled')) {
    debug(
      `${isRule(row) ? 'rule' : 'probe'} "${row.id}" is disabled: ${row.reason ?? 'the settings say so'}`,
    );
  }

  listenToProcess('exit', () => {
    const waiting = status().filter(({ state }) => state === 'waiting');
    const probes = joinIds(waiting.filter((row) => !isRule(row)));
    const rules = joinIds(waiting.filter(isRule));
    if (probes) debug(`not attached, as their libraries were never loaded, or are bundled: ${probes}`);
    if (rules) debug(`rules that have matched nothing: ${rules}`);
  });
}

const isRule = (row: ProbeStatus): boolean => row.matches !== undefined;
const joinIds = (rows: readonly ProbeStatus[]): string => rows.map(({ id }) => id).join(', ');
