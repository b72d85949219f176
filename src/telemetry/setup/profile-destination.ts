// Chooses where profiles go. They are sent only to a collector that the user has configured, or to the
// default address if traces go there too. This code runs at start-up even if profiling is off, because
// profiling can be turned on later, when the app may have changed its environment or working directory.
import type { ProfileExportSettings } from '../delivery/profile-settings.js';
import type { Destination } from '../delivery/protocol.js';
import { destinationFromVariables, getSignalPath, readConfiguredUrl } from './destinations.js';
import { readEnv, withoutVariables } from './environment.js';
import type { Settings } from './settings.js';
import { VariableReader } from './variables.js';

const EXPORTER = 'OTEL_PROFILES_EXPORTER';
const ENDPOINT = 'OTEL_EXPORTER_OTLP_PROFILES_ENDPOINT';
const SET_ENDPOINT = `set ${ENDPOINT} to a URL like http://collector:4318/${getSignalPath('profiles')}`;

/** Reads the settings for exporting profiles from the OTEL_* environment variables. */
export function readProfileExport({ traces }: Pick<Settings, 'traces'>): ProfileExportSettings {
  return collectProblems((variables, isRequested) => {
    const destination = destinationFromVariables('profiles', variables);
    if (isRequested || readConfiguredUrl('profiles', destination.protocol, variables)) return destination;
    const traceDestination = traces.find((exporter) => typeof exporter !== 'string')?.destination;
    if (!traceDestination) return `no OTLP endpoint is set; ${SET_ENDPOINT}`;
    if (readEnv('OTEL_EXPORTER_OTLP_TRACES_ENDPOINT')) {
      return `OTEL_EXPORTER_OTLP_TRACES_ENDPOINT is for traces only; ${SET_ENDPOINT}`;
    }
    return destination;
  });
}

/**
 * Like `readProfileExport`, under OTEL_CONFIG_FILE. The file's schema has no section for profiles, so they go
 * to the collector of the first suitable span exporter, unless the variable for their own endpoint is set.
 */
export function readProfileExportBesideFile(
  traceDestinations: readonly Destination[],
): ProfileExportSettings {
  return collectProblems((variables) => {
    if (readEnv(ENDPOINT)) {
      // The general variables do not apply under OTEL_CONFIG_FILE, and their headers may be another backend's.
      return withoutVariables(/^OTEL_EXPORTER_OTLP_(?!PROFILES_)/, () => {
        const destination = destinationFromVariables('profiles', variables);
        const isValid = readConfiguredUrl('profiles', destination.protocol, variables) !== undefined;
        return isValid ? destination : `there is no valid endpoint for profiles; ${SET_ENDPOINT}`;
      });
    }
    return (
      traceDestinations.map(toProfileDestination).find((destination) => destination !== undefined) ??
      `OTEL_CONFIG_FILE has no span exporter that uses otlp_grpc, or otlp_http with a path that ends in /v1/traces; ${SET_ENDPOINT}`
    );
  });
}

/**
 * Calls `choose`, which returns a destination or the reason why there is none. Its `isRequested` parameter is
 * true if OTEL_PROFILES_EXPORTER is `otlp`.
 */
function collectProblems(
  choose: (variables: VariableReader, isRequested: boolean) => Destination | string,
): ProfileExportSettings {
  const problems = new Set<string>();
  const variables = new VariableReader((problem) => problems.add(problem));
  const exporters = variables.choices(EXPORTER, 'exporter', ['otlp']);
  const choice =
    exporters?.length === 0 ? `${EXPORTER} is none; unset it` : choose(variables, exporters !== undefined);
  if (typeof choice !== 'string') return { destination: choice, problems: [...problems] };
  return {
    destination: undefined,
    problems: [...problems, `profiling.enabled has no effect, because ${choice}`],
  };
}

/** Returns the destination for profiles at a span exporter's collector, unless its path is not standard. */
function toProfileDestination(traces: Destination): Destination | undefined {
  if (traces.protocol === 'grpc') return { ...traces, signal: 'profiles' };
  const url = new URL(traces.url);
  const tracesPath = `/${getSignalPath('traces')}`;
  if (!url.pathname.endsWith(tracesPath)) return undefined;
  url.pathname = `${url.pathname.slice(0, -tracesPath.length)}/${getSignalPath('profiles')}`;
  return { ...traces, signal: 'profiles', url: url.href };
}
