import { httpOptions } from '../../probe/conventions/http/options.js';
import { createSecretKeyMatcher } from '../../probe/conventions/http/urls.js';
import { redactCredentialsWithin } from '../../redaction/credentials.js';

const MASK = '****';
const isSecret = createSecretKeyMatcher([...httpOptions['redact-query-keys'].default, '*headers', '*key']);

/**
 * Redacts the secrets in the value of the setting `name`, so that the output of `probewright doctor` is safe
 * to paste into a bug report.
 */
export function maskSecrets(name: string, value: unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => maskSecrets('', item));
  if (typeof value === 'object' && value !== null) {
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [key, isSecret(key) ? MASK : maskSecrets(key, item)]),
    );
  }
  if (typeof value !== 'string') return value;
  if (name.endsWith('_HEADERS')) {
    // Keep only the name of each `name=value` pair. An item that is not such a pair is masked entirely.
    return value.replace(/[^,]+/g, (pair) => `${/^[\w\s-]+=(?=[^=])/.exec(pair)?.[0] ?? ''}${MASK}`);
  }
  const lastKey = name.slice(name.lastIndexOf('.') + 1);
  if (isSecret(lastKey)) return MASK;
  if (name.endsWith('_ENDPOINT')) {
    // Mask the URL's credentials and its query string.
    return value.replace(/^(\w+:\/\/)?.*@/, `$1${MASK}@`).replace(/\?.*/, `?${MASK}`);
  }
  // Any other value may be a list of `key=value` pairs, as OTEL_RESOURCE_ATTRIBUTES is.
  return redactCredentialsWithin(value).replace(/([^,=]+)=[^,]*/g, (pair, key: string) =>
    isSecret(key.trim()) ? `${key}=${MASK}` : pair,
  );
}
