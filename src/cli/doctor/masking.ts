import { httpOptions } from '../../probe/conventions/http/options.js';
import { secretKeyTest } from '../../probe/conventions/http/urls.js';
import { redactCredentialsWithin } from '../../redaction/credentials.js';

const MASK = '****';
const isSecret = secretKeyTest([...httpOptions['redact-query-keys'].default, '*headers', '*key']);

/** A setting's value as it may be shown, and pasted into a bug report. */
export function masked(name: string, value: unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => masked('', item));
  if (typeof value === 'object' && value !== null)
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [key, isSecret(key) ? MASK : masked(key, item)]),
    );
  if (typeof value !== 'string') return value;
  if (/_HEADERS$/.test(name))
    return value.replace(/[^,]+/g, (pair) => `${/^[\w\s-]+=(?=[^=])/.exec(pair)?.[0] ?? ''}${MASK}`);
  if (isSecret(name.slice(name.lastIndexOf('.') + 1))) return MASK;
  if (/_ENDPOINT$/.test(name))
    return value.replace(/^(\w+:\/\/)?.*@/, `$1${MASK}@`).replace(/\?.*/, `?${MASK}`);
  return redactCredentialsWithin(value).replace(/([^,=]+)=[^,]*/g, (pair, key: string) =>
    isSecret(key.trim()) ? `${key}=${MASK}` : pair,
  );
}
