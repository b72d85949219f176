import { parseArgs } from 'node:util';
import { contestants } from './contestants.js';
import { DEFAULT_BASELINE } from './diagnostics/baseline.js';
import { graphScenarios } from './graph/suite.js';
import { scenarios } from './scenarios.js';
import { suites } from './suites.js';

const ROUNDS = '7';
const REQUESTS = '20000';
const ids = contestants.map(({ id }) => id);
const suiteIds = suites.map(({ id }) => id);

export const usage = `Usage: npm run bench -- [flags]

  --suite <id>     Run one suite alone: ${suiteIds.join(', ')}
  --scenario <id>  Run one scenario of agents alone: ${scenarios.map(({ id }) => id).join(', ')}
                   With --suite graph: ${graphScenarios.join(', ')}
  --node <path>    Node binary for the apps (default: the pinned one on Linux x64, else the current one)
  --rounds <n>     Rounds to take medians over (default: ${ROUNDS})
  --requests <n>   Measured requests per contestant and round (default: ${REQUESTS})
  --only <ids>     Comma-separated, from ${ids.join(', ')}; bare always runs
  --baseline <rev> The commit that the diagnostics suite compares with (default: ${DEFAULT_BASELINE})
  --json           Print JSON, with every sample, instead of tables
  --help           Print this`;

export function parseOptions(args) {
  const { values } = parseArgs({
    args,
    options: {
      suite: { type: 'string' },
      scenario: { type: 'string' },
      node: { type: 'string' },
      rounds: { type: 'string', default: ROUNDS },
      requests: { type: 'string', default: REQUESTS },
      only: { type: 'string', default: ids.join(',') },
      baseline: { type: 'string', default: DEFAULT_BASELINE },
      json: { type: 'boolean' },
      help: { type: 'boolean' },
    },
  });

  const only = values.only.split(',');
  const unknown = only.find((id) => !ids.includes(id));
  if (unknown !== undefined) throw new Error(`--only: "${unknown}" is not one of ${ids.join(', ')}`);
  if (values.suite !== undefined && !suiteIds.includes(values.suite))
    throw new Error(`--suite: "${values.suite}" is not one of ${suiteIds.join(', ')}`);

  const chosen = scenarios.filter(({ id }) => id === (values.scenario ?? id));
  const known = values.suite === 'graph' ? graphScenarios : scenarios.map(({ id }) => id);
  if (values.scenario !== undefined && !known.includes(values.scenario))
    throw new Error(`--scenario: there is no "${values.scenario}"`);

  return {
    ...values,
    scenarios: chosen,
    graphScenario: values.suite === 'graph' ? values.scenario : undefined,
    suites: suites.filter(({ id }) => id === (values.suite ?? id)),
    rounds: count('--rounds', values.rounds),
    requests: count('--requests', values.requests),
    // Every added cost is relative to the bare app.
    contestants: contestants.filter(({ id }) => id === 'bare' || only.includes(id)),
  };
}

function count(flag, text) {
  if (!/^[1-9]\d*$/.test(text)) throw new Error(`${flag}: "${text}" is not a positive whole number`);
  return Number(text);
}
