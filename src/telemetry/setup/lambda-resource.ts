import { readEnv } from './environment.js';

/** Returns the resource attributes of an AWS Lambda function, from its environment. Empty outside Lambda. */
export function lambdaAttributes(): Record<string, string | number> {
  const name = readEnv('AWS_LAMBDA_RUNTIME_API') && readEnv('AWS_LAMBDA_FUNCTION_NAME');
  if (!name) return {};
  const attributes = {
    // The function's name is a better service name than the package's, since many functions often share one
    // package.json.
    'service.name': name,
    'cloud.provider': 'aws',
    'cloud.platform': 'aws_lambda',
    'cloud.region': readEnv('AWS_REGION'),
    'faas.name': name,
    'faas.version': readEnv('AWS_LAMBDA_FUNCTION_VERSION'),
    'faas.instance': readEnv('AWS_LAMBDA_LOG_STREAM_NAME'),
    'faas.max_memory': Number(readEnv('AWS_LAMBDA_FUNCTION_MEMORY_SIZE')) * 2 ** 20,
  };
  return Object.fromEntries(
    Object.entries(attributes).flatMap(([key, value]) => (value ? [[key, value]] : [])),
  );
}
