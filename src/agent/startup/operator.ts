import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { readEnv, readEnvList } from '../../telemetry/setup/environment.js';

const OTLP = 'OTEL_EXPORTER_OTLP';
const ON_GRPC_PORT = /^(\w+:\/\/)?[^/]*:4317\/?$/;

/**
 * Returns default environment variables if the OpenTelemetry Operator for Kubernetes has injected this copy
 * of Probewright into the pod. The Operator takes the agent from the container image that an
 * `Instrumentation` resource names. The defaults imitate the Operator's stock Node.js image, so that a
 * resource keeps working when it is switched to Probewright's image.
 */
export function operatorVariables(): [name: string, value: string][] {
  const variables: [string, string][] = [];
  // The stock image used to default to gRPC and now defaults to HTTP, so a resource that sets no protocol may
  // expect either. An endpoint on port 4317 means gRPC.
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
