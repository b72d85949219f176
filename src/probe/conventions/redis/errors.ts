import { messageForms } from '../../../redaction/message-forms.js';
import type { ErrorRules, LibraryError } from '../../../redaction/rules.js';
import { NETWORK_FORMS } from '../db/network-messages.js';
import { mayHoldPassword } from './commands.js';
import type { redisOptions } from './options.js';

// The words with which Redis's own errors start. Only these are exported as a status code, because a Lua
// script can start its error with any word, including user data.
const PREFIXES =
  `ASK BUSY BUSYGROUP BUSYKEY CLUSTERDOWN CROSSSLOT DENIED ERR EXECABORT INVALIDOBJ IOERR LOADING
  MASTERDOWN MISCONF MOVED NOAUTH NOGOODSLAVE NOGROUP NOMASTERLINK NOPERM NOPROTO NOQUORUM NOREPLICAS NOSCRIPT
  NOTBUSY OOM READONLY REDIRECT TRYAGAIN UNBLOCKED UNKILLABLE WRONGPASS WRONGTYPE`.split(/\s+/);

export function statusCode({ message }: { readonly message?: unknown }): string | undefined {
  const word = typeof message === 'string' ? /^[A-Z]{1,16}(?= |$)/.exec(message)?.[0] : undefined;
  return word && PREFIXES.includes(word) ? word : undefined;
}

/**
 * Templates of the error messages that are safe to export: first the server's, then the client libraries'.
 *
 * A Lua script can imitate any server message and put user data in it. The server's templates therefore use
 * the `<sent>` placeholder for variable text. Text that matches `<sent>` is exported only if it also occurs
 * in the span's command name or query text.
 */
export const redisForms = messageForms(`
  {${PREFIXES.join('|')}}
  WRONGTYPE Operation against a key holding the wrong kind of value
  ERR unknown {command|subcommand} {'|\`}<sent>{'|\`}
  ERR wrong number of arguments for '<sent>' command
  ERR invalid expire time in '<sent>' command
  ERR {syntax error|no such key|index out of range|DB index is out of range|invalid cursor}
  ERR {value|hash value|timeout|bit offset} is not {an integer|a float|a valid float}{| or out of range}
  ERR value is out of range{|, must be positive}
  ERR min or max is not a float
  ERR increment or decrement would overflow
  ERR Unsupported option
  ERR Invalid stream ID specified as stream command argument
  ERR The ID specified in XADD is equal or smaller than the target stream top item
  ERR {EXEC|DISCARD} without MULTI
  ERR {MULTI calls can not be nested|WATCH inside MULTI is not allowed}
  ERR {Error compiling script|Error running script|Function not found|Protocol error}
  ERR max number of clients reached
  ERR Can't execute '<sent>':
  BUSY Redis is busy running a script.
  BUSYGROUP Consumer Group name already exists
  BUSYKEY Target key name already exists
  CLUSTERDOWN {The cluster is down|Hash slot not served}
  CROSSSLOT Keys in request don't hash to the same slot
  EXECABORT Transaction discarded because of previous errors
  LOADING Redis is loading the dataset in memory
  NOAUTH Authentication required
  NOGROUP No such key
  NOPERM this user has no permissions to {run the|access}
  NOSCRIPT No matching script. Please use EVAL
  OOM command not allowed when used memory > 'maxmemory'
  READONLY You can't write against a read only replica
  WRONGPASS invalid username-password pair or user is disabled

  Command {aborted due to connection close|timed out}
  Connection {is closed|timeout}
  Connection in subscriber mode, only subscriber commands may be used
  Connection is in monitoring mode, can't process commands
  {Stream isn't writeable|Cluster isn't ready} and enableOfflineQueue options is false
  Reached the max retries per request limit
  Too many Cluster redirections
  All keys in the pipeline should belong to the same slots allocation group
  All the keys in a pipeline command should belong to the same slot
  {None of startup nodes is available|All the root nodes are unavailable|All sentinels are unreachable}
  Disconnects client
  Socket {closed unexpectedly|timeout}
  The client is {closed|offline}
  The command was aborted
  The queue is full
  One (or more) of the watched keys has been changed
  <number> commands failed, see .replies and .errorIndexes for more information
  Redis is already connecting/connected
  Socket already opened
  Failed to refresh slots cache
  Invalid {argument type|URL|protocol}
  ${NETWORK_FORMS}
`);

/**
 * An "unknown command" error quotes the command's arguments, which for `HELLO` or `AUTH` include the
 * password.
 */
function mayQuotePassword({ command, message }: LibraryError): boolean {
  const name = command?.name ?? /^ERR unknown command ['`](\w+)/.exec(message)?.[1];
  return typeof name === 'string' && mayHoldPassword(name);
}

/**
 * The value for the `errors` property of `defineProbe`, in a probe that uses `RedisTracing`. It redacts data
 * from error messages unless the probe's `capture-literals` option is set. If the client's errors are created
 * by another package, such as its reply parser, add that package to `packages`.
 *
 * @example
 * errors: { ...redisErrors, packages: ['redis-parser'] }
 */
export const redisErrors: ErrorRules<typeof redisOptions> = {
  classes: ['ReplyError', 'ErrorReply'],
  // A minifier renames the error classes, so errors are also recognised by the first word of their message.
  prefixes: PREFIXES.map((prefix) => `${prefix} `),
  safeMessage: ({ message }) => redisForms(message),
  keepsMessage: (error, options) => options['capture-literals'] && !mayQuotePassword(error),
};
