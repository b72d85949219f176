import { pathToFileURL } from 'node:url';
import {
  findEndpointVariable,
  isSdkDisabled,
  readEnv,
  readEnvList,
} from '../../telemetry/setup/environment.js';

type Variables = Record<string, string | undefined>;

/**
 * If the environment sends traces elsewhere or disables them, returns the setting responsible, for a message.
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
 * Returns the variables that load this copy of the agent into every Node process, even if the project lacks
 * it.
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
 * Returns the variables that send spans to the local collector with little delay. Undefined unsets a
 * variable.
 */
export function receivingVariables(receiver: Variables): Variables {
  // Drop the `tree` exporter, which would draw each process's part of a trace a second time.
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
