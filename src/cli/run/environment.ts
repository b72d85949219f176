import { pathToFileURL } from 'node:url';
import { listedVariables, variableName } from '../../config/environment.js';
import { DEFAULT_BLOCKED_AFTER_VARIABLE } from '../../config/trace-settings.js';
import {
  findEndpointVariable,
  isSdkDisabled,
  readEnv,
  readEnvList,
} from '../../telemetry/setup/environment.js';

type Variables = Record<string, string | undefined>;

/**
 * If an environment variable sends traces elsewhere or disables them, so that `probewright run` cannot
 * receive them, returns a phrase such as "OTEL_SDK_DISABLED is true" for use in a message.
 */
export function describeOtherDestination(): string | undefined {
  const variable = findEndpointVariable();
  if (variable) return `${variable} is set`;
  if (isSdkDisabled()) return 'OTEL_SDK_DISABLED is true';
  const exporters = readEnvList('OTEL_TRACES_EXPORTER');
  if (exporters.length > 0 && !exporters.includes('otlp') && !exporters.includes('tree')) {
    return `OTEL_TRACES_EXPORTER is ${exporters.join(',')}`;
  }
  return undefined;
}

/**
 * Returns the variables that load the agent into every Node process that a command starts. The agent comes
 * from the same installation as this CLI, so the project need not depend on Probewright.
 */
export function tracingVariables(): Variables {
  // A file URL contains no spaces or double quotes, so it needs no quoting in NODE_OPTIONS.
  const url = new URL('register.mjs', pathToFileURL(require.resolve('probewright/package.json'))).href;
  const options = readEnv('NODE_OPTIONS') ?? '';
  const preloads = [...options.matchAll(/(?:^|\s)(?:--import|--require|-r)(?:=|\s+)"?([^\s"]+)/g)].map(
    ([, name]) => name,
  );
  if (preloads.includes(url) || preloads.includes('probewright/register')) return {};
  return { NODE_OPTIONS: `${options} --import=${url}`.trimStart() };
}

/** Returns the variables for `--profile`. */
export function profilingVariables(): Variables {
  return {
    [variableName(['profiling', 'enabled'])]: 'true',
    [variableName(['traces', 'code-origin'])]: 'true',
    [DEFAULT_BLOCKED_AFTER_VARIABLE]: '100ms',
  };
}

/**
 * Returns the environment variables that make a traced process send its spans, with little delay, to the
 * local OTLP server of `probewright run`. A variable whose value is `undefined` is to be unset.
 *
 * @param receiver The variables that tell an exporter how to reach that server, such as the endpoint.
 * @param takesProfiles Whether profiles go to that server even if the user has configured otherwise.
 */
export function receivingVariables(receiver: Variables, takesProfiles: boolean): Variables {
  // Drop Probewright's `tree` exporter, which draws traces in the terminal. `probewright run` draws them
  // itself, so they would appear twice.
  const otherExporters = readEnvList('OTEL_TRACES_EXPORTER').filter(
    (name) => name !== 'tree' && name !== 'otlp',
  );
  const profileVariables = listedVariables(process.env).filter(([name]) =>
    /^OTEL_(EXPORTER_OTLP_PROFILES_|PROFILES_EXPORTER$)/.test(name),
  );
  return {
    ...Object.fromEntries((takesProfiles ? profileVariables : []).map(([name]) => [name, undefined])),
    ...receiver,
    OTEL_EXPORTER_OTLP_TRACES_PROTOCOL: undefined,
    OTEL_EXPORTER_OTLP_METRICS_PROTOCOL: undefined,
    OTEL_EXPORTER_OTLP_LOGS_PROTOCOL: undefined,
    OTEL_TRACES_EXPORTER: ['otlp', ...otherExporters].join(','),
    OTEL_METRICS_EXPORTER: readEnv('OTEL_METRICS_EXPORTER') ?? 'none',
    OTEL_LOGS_EXPORTER: readEnv('OTEL_LOGS_EXPORTER') ?? 'none',
    OTEL_BSP_SCHEDULE_DELAY: '100',
  };
}
