import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { readEnv, readEnvList } from '../../telemetry/setup/environment.js';

const OTLP = 'OTEL_EXPORTER_OTLP';
const ON_GRPC_PORT = /^(\w+:\/\/)?[^/]*:4317\/?$/;

/**
 * The OpenTelemetry Operator for Kubernetes injects an agent into pods, from the container image that an
 * `Instrumentation` resource names. If it has injected this copy of Probewright, this returns default
 * variables that imitate the Operator's stock Node.js image, so that existing resources keep working when
 * only the image is changed.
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
