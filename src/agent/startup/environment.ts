import { addBootstrapData, bootstrapData } from '../../base/worker-bootstrap.js';
import { type App, findApp } from '../../config/app.js';
import { pm2Variables } from '../../config/entry.js';
import { assignVariables } from '../../telemetry/setup/environment.js';
import { operatorVariables } from './operator.js';

type Variables = readonly (readonly [name: string, value: string | undefined])[];

/** The app and the agent's variables, as a thread passes them to its workers. */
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
  inFolder<Result>(work: () => Result): Result;
  /** Restores `process.env`. Call it before the app's code runs. */
  restore(): void;
}

/**
 * Finds the app, and temporarily sets the variables that apply to the agent but are not in `process.env`:
 * - A worker thread uses the app and the variables of the thread that started it, whatever its file and `env`
 *   option.
 * - In pm2's cluster mode, the app's variables and working directory are set only after the preloads have
 *   run.
 * - The Kubernetes Operator's image has default values of its own.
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

  function inFolder<Result>(work: () => Result): Result {
    return typeof pm2?.pm_cwd === 'string' ? withWorkingDirectory(pm2.pm_cwd, work) : work();
  }

  setTemporarily(
    parent && !bootstrapData?.sharesEnvironment ? variablesToInherit(parent) : pm2ClusterVariables(pm2),
  );
  setTemporarily(operatorVariables());

  const app = parent?.app ?? inFolder(findApp);
  const variables = Object.entries(process.env).filter(([name]) => isAgentVariable(name));
  addBootstrapData('setting', () => ({ value: { app, variables } satisfies ParentEnvironment }));
  return { app, inFolder, restore: () => assignVariables(originals) };
}

/** Leaves out pm2's nested objects, and NODE_OPTIONS, which Node has not applied to this process. */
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
  // A worker with its own endpoint must not send the parent's headers there, and OTEL_CONFIG_FILE would
  // override it.
  const isParentOnly = (name: string) =>
    hasOwnEndpoint && (isExporterVariable(name) || name === 'OTEL_CONFIG_FILE');
  return variables.filter(([name]) => process.env[name] === undefined && !isParentOnly(name));
}
