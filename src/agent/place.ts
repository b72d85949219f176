import { addToHandover, received } from '../base/worker-bootstrap.js';
import { type App, findApp } from '../config/app.js';
import { pm2Variables } from '../config/entry.js';
import { assignVariables } from '../telemetry/setup/environment.js';
import { operatorVariables } from './operator.js';

interface Setting {
  readonly app: App;
  readonly variables: readonly (readonly [name: string, value: string | undefined])[];
}

const isOurs = (name: string) => /^(OTEL|PROBEWRIGHT)_/.test(name);
const isOfExporter = (name: string) => name.startsWith('OTEL_EXPORTER_');

/** Where the agent starts. */
export interface Place {
  readonly app: App;
  /** Runs `work` in the folder that the app will run in. */
  inFolder<Result>(work: () => Result): Result;
  /** Takes back the variables that were lent. Call it before the app's code runs. */
  leave(): void;
}

/**
 * Lends the agent the settings that are meant for it and are not in the environment. A worker thread belongs to the
 * app that started it, wherever its file is and whatever environment it was given. An app in a pm2 cluster gets its
 * own variables and folder only after the preloads. The Kubernetes Operator's folder has defaults of its own.
 */
export function enterPlace(): Place {
  const parent = received?.extras.setting as Setting | undefined;
  const pm2 = process.env.pm2_env ? pm2Variables() : undefined;
  const before: Record<string, string | undefined> = {};
  const lend = (lent: Setting['variables']) => {
    for (const [name] of lent) if (!(name in before)) before[name] = process.env[name];
    assignVariables(Object.fromEntries(lent));
  };
  lend(parent && !received?.sharesEnvironment ? missingHere(parent) : ofCluster(pm2));
  lend(operatorVariables());

  const inFolder = <Result>(work: () => Result) =>
    typeof pm2?.pm_cwd === 'string' ? workIn(pm2.pm_cwd, work) : work();
  const app = parent?.app ?? inFolder(findApp);
  const variables = Object.entries(process.env).filter(([name]) => isOurs(name));
  addToHandover('setting', () => ({ value: { app, variables } satisfies Setting }));
  return { app, inFolder, leave: () => assignVariables(before) };
}

// Node has not obeyed the NODE_OPTIONS among them.
function ofCluster(variables: Record<string, unknown> = {}): Setting['variables'] {
  return Object.entries(variables).flatMap(([name, value]) =>
    name === 'NODE_OPTIONS' || typeof value === 'object' ? [] : [[name, String(value)] as const],
  );
}

function workIn<Result>(folder: string, work: () => Result): Result {
  const before = process.cwd();
  process.chdir(folder);
  try {
    return work();
  } finally {
    process.chdir(before);
  }
}

function missingHere({ variables }: Setting): Setting['variables'] {
  const theirs = new Map(variables);
  // The parent's headers are not for another collector, and its file would overrule this one.
  const exportsElsewhere = Object.entries(process.env).some(
    ([name, value]) => isOfExporter(name) && name.endsWith('ENDPOINT') && value !== theirs.get(name),
  );
  const staysBehind = (name: string) =>
    exportsElsewhere && (isOfExporter(name) || name === 'OTEL_CONFIG_FILE');
  return variables.filter(([name]) => process.env[name] === undefined && !staysBehind(name));
}
