export { type AwsCall, type AwsRequest, AwsTracing } from './tracing.js';
