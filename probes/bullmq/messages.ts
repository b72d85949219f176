import { messageForms } from 'probewright/probe';

/** What may be exported of the messages of BullMQ, and of Redis and its client beneath it. */
export const bullmqForms = messageForms(`
  The size of job
  The following options cannot be used together:
  Custom {Id|Ids} cannot {be integers|contain :}
  JobId cannot be '0' or start with
  Priority should {not be float|be between 0 and}
  Jitter should be between 0 and 1
  Delay and repeat options {could|can} not be used together
  Deduplication {id must be provided|and parent options cannot be used together}
  Deduplication options cannot be used on flow nodes with children
  {Missing key for parent job|The parent job}
  Connection is closed
  Command timed out
  Stream isn't writeable and enableOfflineQueue options is false
  Reached the max retries per request limit (which is <number>).
  OOM command not allowed
  READONLY You can't write against a read only replica
  {NOAUTH|NOPERM|WRONGPASS|WRONGTYPE|CROSSSLOT|CLUSTERDOWN|LOADING}
`);
