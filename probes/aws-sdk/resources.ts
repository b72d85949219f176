import type { Attributes } from '@opentelemetry/api';
import { type Data, text } from './library.js';

const arn = (value: unknown) => (text(value)?.startsWith('arn:') ? (value as string) : undefined);

/** What a call acts on, for the services whose conventions name that. */
export function resourcesOf(service: string, input: Data): Attributes {
  switch (service) {
    case 'S3':
      return {
        'aws.s3.bucket': text(input.Bucket),
        'aws.s3.key': text(input.Key),
        'aws.s3.copy_source': text(input.CopySource),
        'aws.s3.upload_id': text(input.UploadId),
        'aws.s3.part_number': Number(input.PartNumber) || undefined,
      };
    case 'SQS':
      return { 'aws.sqs.queue.url': text(input.QueueUrl)?.replace(/(?<=\/\/)[^/]*@|[?#].*/g, '') };
    case 'SNS':
      // A target is a topic or a device, whose ARN has slashes.
      return { 'aws.sns.topic.arn': text(input.TopicArn) ?? arn(input.TargetArn)?.match(/^[^/]*$/)?.[0] };
    case 'Kinesis':
      return { 'aws.kinesis.stream_name': text(input.StreamName) };
    case 'SecretsManager':
      return { 'aws.secretsmanager.secret.arn': arn(input.SecretId) };
    case 'SFN':
      return {
        'aws.step_functions.state_machine.arn': arn(input.stateMachineArn),
        'aws.step_functions.activity.arn': arn(input.activityArn),
      };
    default:
      return {};
  }
}
