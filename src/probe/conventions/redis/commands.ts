import { LAYOUTS, type Layout, wordOf } from './layouts.js';

/** A command as it goes to the server: its name, then its arguments. */
export type RedisCommand = readonly unknown[];

/** What the name of a command tells about it. */
export interface CommandType {
  /** The name to export. */
  readonly name: string;
  readonly layout: Layout | undefined;
  /** The words that may follow the name as part of it, in upper case. */
  readonly subcommands: ReadonlySet<string> | undefined;
  readonly mayHoldPassword: boolean;
  /** Whether its reply is a list of the replies to other commands. */
  readonly endsTransaction: boolean;
  /** What the first argument looks like if it names a script. */
  readonly procedure: RegExp | undefined;
}

const MAX_NAMES = 200;
/** Anything else in first place may be data, such as a whole command line passed as one string. */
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

function typeNamed(name: string): CommandType {
  const upper = name.toUpperCase();
  return {
    name,
    layout: LAYOUTS.get(upper),
    subcommands: SUBCOMMANDS.get(upper),
    mayHoldPassword: mayHoldPassword(name),
    endsTransaction: upper === 'EXEC',
    procedure: /^EVALSHA(_RO)?$/.test(upper)
      ? /^[\da-f]{40}$/i
      : /^FCALL(_RO)?$/.test(upper)
        ? /^\w+$/
        : undefined,
  };
}

const OTHER: CommandType = { ...typeNamed('_OTHER'), mayHoldPassword: true };

/** Keeps the names of commands and scripts, which end up in span names and metrics, to a bounded set. */
export class CommandNames {
  readonly #types = new Map<string, CommandType>();
  readonly #procedures = new Set<string>();
  #unlisted = 0;

  typeOf(command: RedisCommand): CommandType {
    const name = wordOf(command[0]);
    return this.#types.get(name) ?? this.#learn(name);
  }

  admitsProcedure(name: string): boolean {
    if (this.#procedures.size < MAX_NAMES) this.#procedures.add(name);
    return this.#procedures.has(name);
  }

  #learn(name: string): CommandType {
    if (!NAME.test(name)) return OTHER;
    const upper = name.toUpperCase();
    const isKnown = LAYOUTS.has(upper);
    if (!isKnown || (name !== upper && name !== name.toLowerCase())) {
      if (this.#unlisted === MAX_NAMES) return isKnown ? this.typeOf([upper]) : OTHER;
      this.#unlisted++;
    }
    const type = typeNamed(name);
    this.#types.set(name, type);
    return type;
  }
}
