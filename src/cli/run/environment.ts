import { pathToFileURL } from 'node:url';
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

/**
 * Returns the environment variables that make a traced process send its spans, with little delay, to the
 * local OTLP server of `probewright run`. A variable whose value is `undefined` is to be unset.
 *
 * @param receiver The variables that tell an exporter how to reach that server, such as the endpoint.
 */
export function receivingVariables(receiver: Variables): Variables {
  // Drop Probewright's `tree` exporter, which draws traces in the terminal. `probewright run` draws them
  // itself, so they would appear twice.
  const otherExporters = readEnvList('OTEL_TRACES_EXPORTER').filter(
    (name) => name !== 'tree' && name !== 'otlp',
  );
  return {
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
