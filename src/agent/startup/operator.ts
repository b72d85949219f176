import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { readEnv, readEnvList } from '../../telemetry/setup/environment.js';

const OTLP = 'OTEL_EXPORTER_OTLP';
const ON_GRPC_PORT = /^(\w+:\/\/)?[^/]*:4317\/?$/;

/**
 * Returns default environment variables that make the agent behave like the Kubernetes Operator's own Node.js
 * image, so that existing Instrumentation resources keep working. They apply only if the Operator has
 * injected this copy of the agent.
 */
export function operatorVariables(): [name: string, value: string][] {
  const variables: [string, string][] = [];
  // The Operator's image used to default to gRPC and now defaults to HTTP. Port 4317 shows that the resource
  // expects gRPC.
  for (const signal of ['TRACES', 'METRICS', 'LOGS']) {
    const read = (name: string) => readEnv(`${OTLP}_${signal}_${name}`) ?? readEnv(`${OTLP}_${name}`);
    if (read('PROTOCOL') === undefined && ON_GRPC_PORT.test(read('ENDPOINT') ?? '')) {
      variables.push([`${OTLP}_${signal}_PROTOCOL`, 'grpc']);
    }
  }
  // Prometheus scrapes the pod's IP address, and the exporter's default host, `localhost`, does not listen
  // there.
  const usesPrometheus = readEnvList('OTEL_METRICS_EXPORTER').includes('prometheus');
  if (usesPrometheus && !readEnv('OTEL_EXPORTER_PROMETHEUS_HOST')) {
    variables.push(['OTEL_EXPORTER_PROMETHEUS_HOST', '0.0.0.0']);
  }
  return variables.length > 0 && isInOperatorFolder() ? variables : [];
}

function isInOperatorFolder(): boolean {
  return existsSync(join(dirname(require.resolve('#dist/start')), '../../../autoinstrumentation.js'));
}
