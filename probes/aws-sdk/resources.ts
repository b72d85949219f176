import type { Attributes } from '@opentelemetry/api';
import { asString, type Data } from './library.js';

/** The credentials, query and fragment of a URL. */
const PRIVATE_URL_PARTS = /(?<=\/\/)[^/]*@|[?#].*/g;

const asArn = (value: unknown) => (asString(value)?.startsWith('arn:') ? (value as string) : undefined);

/**
 * Returns the attributes that identify a call's resource, for services whose semantic conventions define
 * them.
 */
export function describeResources(service: string, input: Data): Attributes {
  switch (service) {
    case 'S3':
      return {
        'aws.s3.bucket': asString(input.Bucket),
        'aws.s3.key': asString(input.Key),
        'aws.s3.copy_source': asString(input.CopySource),
        'aws.s3.upload_id': asString(input.UploadId),
        'aws.s3.part_number': Number(input.PartNumber) || undefined,
      };
    case 'SQS':
      return { 'aws.sqs.queue.url': asString(input.QueueUrl)?.replace(PRIVATE_URL_PARTS, '') };
    case 'SNS': {
      // `TargetArn` names either a topic or a mobile device. A device's ARN, which contains slashes, is not
      // recorded.
      const target = asArn(input.TargetArn);
      const targetTopic = target?.includes('/') ? undefined : target;
      return { 'aws.sns.topic.arn': asString(input.TopicArn) ?? targetTopic };
    }
    case 'Kinesis':
      return { 'aws.kinesis.stream_name': asString(input.StreamName) };
    case 'SecretsManager':
      return { 'aws.secretsmanager.secret.arn': asArn(input.SecretId) };
    case 'SFN':
      return {
        'aws.step_functions.state_machine.arn': asArn(input.stateMachineArn),
        'aws.step_functions.activity.arn': asArn(input.activityArn),
      };
    default:
      return {};
  }
}
