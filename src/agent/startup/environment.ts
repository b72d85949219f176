import { addBootstrapData, bootstrapData } from '../../base/worker-bootstrap.js';
import { type App, findApp } from '../../config/app.js';
import { pm2Variables } from '../../config/entry.js';
import { assignVariables } from '../../telemetry/setup/environment.js';
import { operatorVariables } from './operator.js';

type Variables = readonly (readonly [name: string, value: string | undefined])[];

/** Passed to each worker thread: the parent's app, and its `OTEL_*` and `PROBEWRIGHT_*` variables. */
interface ParentEnvironment {
  readonly app: App;
  readonly variables: Variables;
}

const isAgentVariable = (name: string) => /^(OTEL|PROBEWRIGHT)_/.test(name);
const isExporterVariable = (name: string) => name.startsWith('OTEL_EXPORTER_');

/** The app, working directory and environment variables with which the agent starts. */
export interface StartupEnvironment {
  readonly app: App;
  /** Runs `work` in the working directory that the app will have. */
  inAppFolder<Result>(work: () => Result): Result;
  /** Restores `process.env`. Call it before the app's code runs. */
  restore(): void;
}

/**
 * Finds the app, and temporarily adds variables to `process.env` that the agent should see while it starts.
 * There are three sources:
 * - In a worker thread, the parent thread's `OTEL_*` and `PROBEWRIGHT_*` variables, which the worker's `env`
 *   option may have left out. The worker also counts as part of the parent's app, wherever its file is.
 * - In pm2's cluster mode, the variables that pm2 has for the app. pm2 sets them, and changes to the app's
 *   working directory, only after preloaded modules such as this agent have run.
 * - If the OpenTelemetry Operator for Kubernetes has injected the agent into the pod, defaults that match the
 *   Operator's own Node.js instrumentation.
 */
export function prepareEnvironment(): StartupEnvironment {
  const parent = bootstrapData?.extras.setting as ParentEnvironment | undefined;
  const pm2 = process.env.pm2_env ? pm2Variables() : undefined;
  const originals: Record<string, string | undefined> = {};

  function setTemporarily(variables: Variables): void {
    for (const [name] of variables) {
      if (!(name in originals)) originals[name] = process.env[name];
    }
    assignVariables(Object.fromEntries(variables));
  }

  function inAppFolder<Result>(work: () => Result): Result {
    return typeof pm2?.pm_cwd === 'string' ? withWorkingDirectory(pm2.pm_cwd, work) : work();
  }

  setTemporarily(
    parent && !bootstrapData?.sharesEnvironment ? variablesToInherit(parent) : pm2ClusterVariables(pm2),
  );
  setTemporarily(operatorVariables());

  const app = parent?.app ?? inAppFolder(findApp);
  const variables = Object.entries(process.env).filter(([name]) => isAgentVariable(name));
  addBootstrapData('setting', () => ({ value: { app, variables } satisfies ParentEnvironment }));
  return { app, inAppFolder, restore: () => assignVariables(originals) };
}

/**
 * Returns the environment variables that pm2 is going to set for the app. pm2 mixes them with its own data,
 * so values that are objects are left out. NODE_OPTIONS is left out too, because Node has already started
 * and pm2's value has no effect on this process.
 */
function pm2ClusterVariables(variables: Record<string, unknown> = {}): Variables {
  return Object.entries(variables)
    .filter(([name, value]) => name !== 'NODE_OPTIONS' && typeof value !== 'object')
    .map(([name, value]) => [name, String(value)]);
}

function withWorkingDirectory<Result>(folder: string, work: () => Result): Result {
  const original = process.cwd();
  process.chdir(folder);
  try {
    return work();
  } finally {
    process.chdir(original);
  }
}

/** Returns the parent thread's variables that this worker does not set itself. */
function variablesToInherit({ variables }: ParentEnvironment): Variables {
  const parentValues = new Map(variables);
  const hasOwnEndpoint = Object.entries(process.env).some(
    ([name, value]) =>
      isExporterVariable(name) && name.endsWith('ENDPOINT') && value !== parentValues.get(name),
  );
  // A worker that sets its own OTLP endpoint inherits no `OTEL_EXPORTER_*` variables. Otherwise the parent's
  // headers, which may hold credentials, would be sent to that endpoint. Such a worker also does not inherit
  // OTEL_CONFIG_FILE, because the exporters in that file would override its endpoint.
  const isParentOnly = (name: string) =>
    hasOwnEndpoint && (isExporterVariable(name) || name === 'OTEL_CONFIG_FILE');
  return variables.filter(([name]) => process.env[name] === undefined && !isParentOnly(name));
}
