import { trace } from '@opentelemetry/api';

/** @param {import('probewright/probe').AdvisedCall} call */
export function countErrors({ threw, result }) {
  if (!threw) trace.getActiveSpan()?.setAttribute('yaml.errors', result.errors.length);
}
