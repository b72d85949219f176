import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { readEnv, readEnvList } from '../../telemetry/setup/environment.js';

const OTLP = 'OTEL_EXPORTER_OTLP';
const ON_GRPC_PORT = /^(\w+:\/\/)?[^/]*:4317\/?$/;

/**
 * Returns defaults for environment variables if the OpenTelemetry Operator for Kubernetes has injected this
 * copy of Probewright into the pod. Otherwise returns an empty list.
 *
 * The Operator copies the agent from a container image, which the user names in a Kubernetes
 * `Instrumentation` resource. The defaults imitate the Operator's standard Node.js image, so that the user
 * can switch to Probewright's image without changing the rest of that resource.
 */
export function operatorVariables(): [name: string, value: string][] {
  const variables: [string, string][] = [];
  // The standard image used to default to gRPC and now defaults to HTTP, so a user who sets no protocol may
  // expect either. Choose gRPC if the endpoint is on port 4317, the OTLP/gRPC port.
  for (const signal of ['TRACES', 'METRICS', 'LOGS']) {
    const read = (name: string) => readEnv(`${OTLP}_${signal}_${name}`) ?? readEnv(`${OTLP}_${name}`);
    if (read('PROTOCOL') === undefined && ON_GRPC_PORT.test(read('ENDPOINT') ?? '')) {
      variables.push([`${OTLP}_${signal}_PROTOCOL`, 'grpc']);
    }
  }
  // Prometheus connects to the pod's IP address, but by default the exporter listens only on `localhost`.
  const usesPrometheus = readEnvList('OTEL_METRICS_EXPORTER').includes('prometheus');
  if (usesPrometheus && !readEnv('OTEL_EXPORTER_PROMETHEUS_HOST')) {
    variables.push(['OTEL_EXPORTER_PROMETHEUS_HOST', '0.0.0.0']);
  }
  return variables.length > 0 && isInOperatorFolder() ? variables : [];
}

function isInOperatorFolder(): boolean {
  return existsSync(join(dirname(require.resolve('#dist/start')), '../../../autoinstrumentation.js'));
}
