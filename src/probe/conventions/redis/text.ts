import { isUtf8 } from 'node:buffer';
import { cut } from '../../../base/truncate.js';
import type { CommandNames, CommandType, RedisCommand } from './commands.js';
import { wordOf } from './layouts.js';

/** Which arguments are written out. Each of the others is `?`. */
export type Shown = 'nothing' | 'keys' | 'everything';

/** The commands as one would type them. The work depends on `maxLength`, and not on their size. */
export function queryText(
  commands: readonly RedisCommand[],
  names: CommandNames,
  shown: Shown,
  maxLength: number,
): string {
  let text = '';
  for (const command of commands) {
    if (text.length > maxLength) break;
    const type = names.typeOf(command);
    text += text ? `; ${type.name}` : type.name;
    for (let at = 1; at < command.length && text.length <= maxLength; at++)
      text += isShown(command, at, type, shown) ? ` ${write(command[at], maxLength - text.length)}` : ' ?';
  }
  return cut(text, maxLength);
}

function isShown(command: RedisCommand, at: number, type: CommandType, shown: Shown): boolean {
  if (at === 1 && type.subcommands?.has(wordOf(command[1]).toUpperCase())) return true;
  if (shown === 'nothing' || type.mayHoldPassword) return false;
  return shown === 'everything' || type.layout?.(at, command) === true;
}

const BARE = /^[^\s"'\\;\p{C}]+$/u;
const UNPRINTABLE_BYTE = /[^ !#-[\]-~]/g;
const escapeByte = (byte: string) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;

function write(argument: unknown, room: number): string {
  if (typeof argument === 'number') return String(argument);
  if (typeof argument === 'string') {
    const text = cut(argument, room + 1);
    return BARE.test(text) && text !== '?' ? text : JSON.stringify(text);
  }
  // To turn anything else into text would run the app's code.
  if (!Buffer.isBuffer(argument)) return '?';
  const bytes = argument.subarray(0, room + 1);
  if (isUtf8(bytes)) return write(bytes.toString(), room) + (bytes.length < argument.length ? '…' : '');
  return `"${bytes.toString('latin1').replace(UNPRINTABLE_BYTE, escapeByte)}"`;
}
