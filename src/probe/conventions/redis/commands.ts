import { LAYOUTS, type Layout, toShortString } from './layouts.js';

/** A Redis command as it is sent: the name followed by the arguments, such as `['SET', 'key', 'value']`. */
export type RedisCommand = readonly unknown[];

/** The properties of a command that follow from its name. */
export interface CommandType {
  /** The name to export. */
  readonly name: string;
  /**
   * Tells which arguments are keys. It is `undefined` if `LAYOUTS`, the table of known commands, lacks the
   * command.
   */
  readonly layout: Layout | undefined;
  /** The command's subcommands in upper case, such as `GET` for `CONFIG`. A subcommand is never redacted. */
  readonly subcommands: ReadonlySet<string> | undefined;
  readonly mayHoldPassword: boolean;
  /** True for `EXEC`, whose reply is an array of the replies to the transaction's commands. */
  readonly endsTransaction: boolean;
  /**
   * Set for a command that runs a stored script or function, such as `EVALSHA` or `FCALL`. The pattern
   * matches a valid first argument: the script's SHA1 or the function's name.
   */
  readonly procedure: RegExp | undefined;
}

/**
 * Limits the cardinality of span names and metrics. They use at most this many script names, and at most this
 * many unusual command names. A command name is unusual if it is not in `LAYOUTS` or is in mixed case.
 */
const MAX_NAMES = 200;
/**
 * Matches a plausible command name. Anything else may hold data, such as a whole command passed as one
 * string.
 */
const NAME = /^[a-z][a-z_.-]{0,39}$/i;
const WITH_PASSWORDS = /^(ACL|AUTH|CONFIG|HELLO|MIGRATE|SENTINEL)$/;

export const mayHoldPassword = (name: string): boolean => WITH_PASSWORDS.test(name.toUpperCase());

const SUBCOMMANDS = new Map(
  Object.entries({
    ACL: 'CAT DELUSER DRYRUN GENPASS GETUSER LIST LOAD LOG SAVE SETUSER USERS WHOAMI',
    CLIENT: 'CACHING GETNAME ID INFO KILL LIST PAUSE REPLY SETINFO SETNAME TRACKING UNBLOCK UNPAUSE',
    CLUSTER: 'COUNTKEYSINSLOT GETKEYSINSLOT INFO KEYSLOT MYID NODES REPLICAS SHARDS SLOTS',
    COMMAND: 'COUNT DOCS GETKEYS INFO LIST',
    CONFIG: 'GET RESETSTAT REWRITE SET',
    FUNCTION: 'DELETE DUMP FLUSH KILL LIST LOAD RESTORE STATS',
    MEMORY: 'DOCTOR PURGE STATS USAGE',
    OBJECT: 'ENCODING FREQ IDLETIME REFCOUNT',
    PUBSUB: 'CHANNELS NUMPAT NUMSUB SHARDCHANNELS SHARDNUMSUB',
    SCRIPT: 'EXISTS FLUSH KILL LOAD',
    SLOWLOG: 'GET LEN RESET',
    XGROUP: 'CREATE CREATECONSUMER DELCONSUMER DESTROY SETID',
    XINFO: 'CONSUMERS GROUPS STREAM',
  }).map(([name, words]) => [name, new Set(words.split(' '))]),
);

function createCommandType(name: string): CommandType {
  const upper = name.toUpperCase();
  return {
    name,
    layout: LAYOUTS.get(upper),
    subcommands: SUBCOMMANDS.get(upper),
    mayHoldPassword: mayHoldPassword(name),
    endsTransaction: upper === 'EXEC',
    procedure: getProcedurePattern(upper),
  };
}

function getProcedurePattern(upperCaseName: string): RegExp | undefined {
  if (upperCaseName === 'EVALSHA' || upperCaseName === 'EVALSHA_RO') return /^[\da-f]{40}$/i;
  if (upperCaseName === 'FCALL' || upperCaseName === 'FCALL_RO') return /^\w+$/;
  return undefined;
}

const OTHER: CommandType = { ...createCommandType('_OTHER'), mayHoldPassword: true };

/**
 * Caches command types, and limits the distinct command and script names that reach span names and metrics.
 */
export class CommandNames {
  readonly #types = new Map<string, CommandType>();
  readonly #procedures = new Set<string>();
  /** The number of cached names that are not in `LAYOUTS` or that are spelled in mixed case. */
  #unlistedCount = 0;

  typeOf(command: RedisCommand): CommandType {
    const name = toShortString(command[0]);
    return this.#types.get(name) ?? this.#register(name);
  }

  /**
   * Registers a script name if there is still room, and returns whether it may be used in span names and
   * metrics.
   */
  admitsProcedure(name: string): boolean {
    if (this.#procedures.size < MAX_NAMES) this.#procedures.add(name);
    return this.#procedures.has(name);
  }

  #register(name: string): CommandType {
    if (!NAME.test(name)) return OTHER;
    const upper = name.toUpperCase();
    const isKnown = LAYOUTS.has(upper);
    const isMixedCase = name !== upper && name !== name.toLowerCase();
    if (!isKnown || isMixedCase) {
      if (this.#unlistedCount === MAX_NAMES) return isKnown ? this.typeOf([upper]) : OTHER;
      this.#unlistedCount++;
    }
    const type = createCommandType(name);
    this.#types.set(name, type);
    return type;
  }
}
