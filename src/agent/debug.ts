import { debug } from '../base/diag.js';
import { listenToProcess } from '../base/process-events.js';
import type { ProbeStatus } from '../instrumentation/status.js';

/** Says now what is off, and at exit what never came to be used. What attaches says so itself. */
export function explainStatus(status: () => ProbeStatus[]): void {
  const noun = ({ matches }: ProbeStatus) => (matches ? 'rule' : 'probe');
  for (const row of status().filter(({ state }) => state === 'disabled'))
    debug(`${noun(row)} "${row.id}" is disabled: ${row.reason ?? 'the settings say so'}`);

  listenToProcess('exit', () => {
    const waiting = status().filter(({ state }) => state === 'waiting');
    const list = (kind: string) =>
      waiting
        .filter((row) => noun(row) === kind)
        .map(({ id }) => id)
        .join(', ');
    if (list('probe'))
      debug(`not attached, as their libraries were never loaded, or are bundled: ${list('probe')}`);
    if (list('rule')) debug(`rules that have matched nothing: ${list('rule')}`);
  });
}
