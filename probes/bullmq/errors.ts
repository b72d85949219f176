import { messageForms } from 'probewright/probe';

/**
 * Templates for the error messages of BullMQ, Redis and the Redis client. A template is matched against the
 * start of a message. The matched text is exported, and the rest of the message is redacted. `{a|b}` matches
 * either alternative, and `<…>` is a placeholder.
 */
const forms = messageForms(`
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
  Missing {key|lock} for job
  {Lock mismatch for job|could not renew lock for job|Cannot complete job}
  job {stalled|started} more than allowable limit
  Unexpected exit code: <name> signal: <name>
  Job wait <name> timed out before finishing
  Unknown backoff strategy
  Failed to add repeatable job for next iteration:
  {Both|Either} .pattern {and|or} .every options {are|must be} defined for this repeatable job
  End date must be greater than current timestamp
  Queue name {must be provided|cannot contain :}
  Worker {requires a connection|is already running}
  No process function is defined
  {concurrency|drainDelay|stalledInterval|maxStalledCount|maxStartedAttempts} must be <words>
  Redis version needs to be greater or equal than <name>
  BullMQ: {Your redis options maxRetriesPerRequest must be null|ioredis does not support ioredis prefixes}
  BullMQ could not load the optional 'ioredis' package
`);

// The agent recognises BullMQ's errors by their stack trace. Do not add a `classes` property here to match
// them by class name, because BullMQ throws plain `Error` objects. Its exported error classes, such as
// `UnrecoverableError`, are thrown by the app, whose messages need no redaction.
export const errors = { safeMessage: ({ message }: Error) => forms(message) };
