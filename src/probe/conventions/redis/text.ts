import { isUtf8 } from 'node:buffer';
import { truncate } from '../../../base/truncate.js';
import type { CommandNames, CommandType, RedisCommand } from './commands.js';
import { toShortString } from './layouts.js';

/** Which arguments appear in `db.query.text`. All others become `?`. */
export type ShownArguments = 'nothing' | 'keys' | 'everything';

/**
 * Formats commands as they would be typed into redis-cli. It stops at `maxLength` characters, so a huge
 * command or batch takes no longer to format than a small one.
 */
export function queryText(
  commands: readonly RedisCommand[],
  names: CommandNames,
  shown: ShownArguments,
  maxLength: number,
): string {
  let text = '';
  for (const command of commands) {
    if (text.length > maxLength) break;
    const type = names.typeOf(command);
    text += text ? `; ${type.name}` : type.name;
    for (let index = 1; index < command.length && text.length <= maxLength; index++) {
      const remaining = maxLength - text.length;
      text += isShown(command, index, type, shown) ? ` ${formatArgument(command[index], remaining)}` : ' ?';
    }
  }
  return truncate(text, maxLength);
}

function isShown(command: RedisCommand, index: number, type: CommandType, shown: ShownArguments): boolean {
  if (index === 1 && type.subcommands?.has(toShortString(command[1]).toUpperCase())) return true;
  if (shown === 'nothing' || type.mayHoldPassword) return false;
  return shown === 'everything' || type.layout?.(index, command) === true;
}

const NEEDS_NO_QUOTES = /^[^\s"'\\;\p{C}]+$/u;
/** Matches any byte outside printable ASCII, and also `"` and `\`. */
const UNPRINTABLE_BYTE = /[^ !#-[\]-~]/g;
const escapeByte = (byte: string) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;

function formatArgument(argument: unknown, maxLength: number): string {
  if (typeof argument === 'number') return String(argument);
  if (typeof argument === 'string') {
    const text = truncate(argument, maxLength + 1);
    return NEEDS_NO_QUOTES.test(text) && text !== '?' ? text : JSON.stringify(text);
  }
  // Converting any other object to a string could run the app's `toString`.
  if (!Buffer.isBuffer(argument)) return '?';
  const bytes = argument.subarray(0, maxLength + 1);
  if (!isUtf8(bytes)) return `"${bytes.toString('latin1').replace(UNPRINTABLE_BYTE, escapeByte)}"`;
  const ellipsis = bytes.length < argument.length ? '…' : '';
  return formatArgument(bytes.toString(), maxLength) + ellipsis;
}
