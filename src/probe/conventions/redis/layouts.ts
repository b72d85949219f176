// Describes which arguments of each Redis command are keys or hash field names. Those may be exported in
// `db.query.text`, and all other arguments are redacted. The description of one command is called its layout.
// Index 0 is the command's name.
//
// If a command has the wrong number of arguments, a value could be at any index. In `MSET a 1 2`, for
// example, it is unclear which arguments are keys. The layout of such a command returns false for the unclear
// arguments, so they are redacted.

type Arguments = readonly unknown[];

/** Returns whether the argument at `index` is a key or a hash field name. */
export type Layout = (index: number, command: Arguments) => boolean;

/**
 * An argument longer than this is not a command name, keyword or count, so it is never converted to a string.
 */
const MAX_WORD_LENGTH = 64;
/** The search for a keyword such as `STREAMS` skips at most this many optional arguments. */
const MAX_OPTIONS = 8;

/**
 * Returns an argument as a string if it is short enough to be a name, keyword or count. Otherwise returns
 * `''`.
 */
export function toShortString(argument: unknown): string {
  if (typeof argument === 'number') return String(argument);
  const isText = typeof argument === 'string' || Buffer.isBuffer(argument);
  return isText && argument.length <= MAX_WORD_LENGTH ? argument.toString() : '';
}

/** Returns the index of `keyword`, searching from index `from`, or `command.length` if it is not found. */
function findKeyword(command: Arguments, keyword: string, from: number): number {
  for (let index = from; index <= from + MAX_OPTIONS; index++) {
    if (toShortString(command[index]).toUpperCase() === keyword) return index;
  }
  return command.length;
}

const none: Layout = () => false;
const all: Layout = () => true;
const first: Layout = (index) => index === 1;
const firstTwo: Layout = (index) => index <= 2;
const second: Layout = (index) => index === 2;
const afterFirst: Layout = (index) => index > 1;
const beforeLast: Layout = (index, command) => index < command.length - 1;

const firstOr =
  (layout: Layout): Layout =>
  (index, command) =>
    index === 1 || layout(index, command);

/** Names and values alternate from index `from` to the end, as in `MSET key value key value`. */
const pairsFrom =
  (from: number): Layout =>
  (index, command) =>
    index >= from && (index - from) % 2 === 0 && (command.length - from) % 2 === 0;

/**
 * Handles commands that have a count at `countIndex`, followed by that many groups of `groupSize` arguments.
 * Returns whether `index` is the first argument of a group, which is the key or field name.
 */
function isCounted(index: number, command: Arguments, countIndex: number, groupSize = 1): boolean {
  const lastIndex = countIndex + Number(toShortString(command[countIndex])) * groupSize;
  const isInGroups = index > countIndex && index <= lastIndex && lastIndex < command.length;
  return isInGroups && (index - countIndex - 1) % groupSize === 0;
}

const counted =
  (countIndex: number, groupSize = 1): Layout =>
  (index, command) =>
    isCounted(index, command, countIndex, groupSize);

/** For commands of the form `COMMAND key … FIELDS count field …`, such as `HEXPIRE`. */
const fields = (groupSize: number): Layout =>
  firstOr((index, command) => isCounted(index, command, findKeyword(command, 'FIELDS', 2) + 1, groupSize));

/** For `XREAD` and `XREADGROUP`, where `STREAMS` is followed by the keys and then an equal number of ids. */
const streamsFrom =
  (from: number): Layout =>
  (index, command) => {
    const keywordIndex = findKeyword(command, 'STREAMS', from);
    const keyCount = (command.length - keywordIndex - 1) / 2;
    return Number.isInteger(keyCount) && index > keywordIndex && index <= keywordIndex + keyCount;
  };

const COMMANDS: [Layout, string][] = [
  [
    none,
    `ACL ASKING AUTH BGREWRITEAOF BGSAVE CLIENT CLUSTER COMMAND CONFIG DBSIZE DEBUG DISCARD ECHO EXEC FAILOVER
    FLUSHALL FLUSHDB FUNCTION HELLO INFO KEYS LASTSAVE LATENCY MIGRATE MODULE MONITOR MULTI PING PSUBSCRIBE
    PUBLISH PUBSUB PUNSUBSCRIBE QUIT RANDOMKEY READONLY READWRITE REPLICAOF RESET ROLE SAVE SCAN SCRIPT SELECT
    SENTINEL SHUTDOWN SLAVEOF SLOWLOG SPUBLISH SSUBSCRIBE SUBSCRIBE SUNSUBSCRIBE SWAPDB TIME UNSUBSCRIBE
    UNWATCH WAIT WAITAOF`,
  ],
  [
    first,
    `APPEND BITCOUNT BITFIELD BITFIELD_RO BITPOS DECR DECRBY DELEX DIGEST DUMP EXPIRE EXPIREAT EXPIRETIME GEOADD
    GEODIST GEOHASH GEOPOS GEORADIUS GEORADIUS_RO GEORADIUSBYMEMBER GEORADIUSBYMEMBER_RO GEOSEARCH GET GETBIT
    GETDEL GETEX GETRANGE GETSET HGETALL HKEYS HLEN HRANDFIELD HSCAN HVALS INCR INCRBY INCRBYFLOAT LINDEX
    LINSERT LLEN LPOP LPOS LPUSH LPUSHX LRANGE LREM LSET LTRIM MOVE PERSIST PEXPIRE PEXPIREAT PEXPIRETIME PFADD
    PSETEX PTTL RESTORE RPOP RPUSH RPUSHX SADD SCARD SET SETBIT SETEX SETNX SETRANGE SISMEMBER SMEMBERS
    SMISMEMBER SORT SORT_RO SPOP SRANDMEMBER SREM SSCAN STRLEN SUBSTR TTL TYPE VADD VCARD VDIM VEMB VGETATTR
    VINFO VISMEMBER VLINKS VRANDMEMBER VRANGE VREM VSETATTR VSIM XACK XACKDEL XADD XAUTOCLAIM XCLAIM XDEL
    XDELEX XLEN XPENDING XRANGE XREVRANGE XSETID XTRIM ZADD ZCARD ZCOUNT ZINCRBY ZLEXCOUNT ZMSCORE ZPOPMAX
    ZPOPMIN ZRANDMEMBER ZRANGE ZRANGEBYLEX ZRANGEBYSCORE ZRANK ZREM ZREMRANGEBYLEX ZREMRANGEBYRANK
    ZREMRANGEBYSCORE ZREVRANGE ZREVRANGEBYLEX ZREVRANGEBYSCORE ZREVRANK ZSCAN ZSCORE
    JSON.ARRAPPEND JSON.ARRINDEX JSON.ARRINSERT JSON.ARRLEN JSON.ARRPOP JSON.ARRTRIM JSON.CLEAR JSON.DEL
    JSON.FORGET JSON.GET JSON.MERGE JSON.NUMINCRBY JSON.OBJKEYS JSON.OBJLEN JSON.SET JSON.STRAPPEND JSON.STRLEN
    JSON.TOGGLE JSON.TYPE`,
  ],
  [
    firstTwo,
    `BLMOVE BRPOPLPUSH COPY GEOSEARCHSTORE HEXISTS HGET HINCRBY HINCRBYFLOAT HSETNX HSTRLEN LCS LMOVE RENAME
    RENAMENX RPOPLPUSH SMOVE ZRANGESTORE`,
  ],
  [
    all,
    `DEL EXISTS HDEL HMGET MGET PFCOUNT PFMERGE SDIFF SDIFFSTORE SINTER SINTERSTORE SUNION SUNIONSTORE TOUCH
    UNLINK WATCH`,
  ],
  [second, 'MEMORY OBJECT XGROUP XINFO'],
  [afterFirst, 'BITOP'],
  [beforeLast, 'BLPOP BRPOP BZPOPMAX BZPOPMIN JSON.MGET'],
  [pairsFrom(1), 'MSET MSETNX'],
  [firstOr(pairsFrom(2)), 'HMSET HSET'],
  [counted(1), 'LMPOP SINTERCARD ZDIFF ZINTER ZINTERCARD ZMPOP ZUNION'],
  [counted(1, 2), 'MSETEX'],
  [counted(2), 'BLMPOP BZMPOP EVAL EVAL_RO EVALSHA EVALSHA_RO FCALL FCALL_RO'],
  [firstOr(counted(2)), 'ZDIFFSTORE ZINTERSTORE ZUNIONSTORE'],
  [
    fields(1),
    'HEXPIRE HEXPIREAT HEXPIRETIME HGETDEL HGETEX HPERSIST HPEXPIRE HPEXPIREAT HPEXPIRETIME HPTTL HTTL',
  ],
  [fields(2), 'HSETEX'],
  [streamsFrom(1), 'XREAD'],
  [streamsFrom(4), 'XREADGROUP'],
];

/** The layout of each known command, by its name in upper case. */
export const LAYOUTS: ReadonlyMap<string, Layout> = new Map(
  COMMANDS.flatMap(([layout, names]) => names.split(/\s+/).map((name) => [name, layout] as const)),
);
