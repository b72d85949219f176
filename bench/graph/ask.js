/** Gives `ask('POST /path', { body, headers, status })`, which rejects unless the status is that one, or else 2xx. */
export function createAsk(port) {
  return async function ask(line, { body, headers, status } = {}) {
    const [method, path] = line.split(' ');
    const json = body !== undefined && !(body instanceof FormData);
    const response = await fetch(`http://127.0.0.1:${port}${path}`, {
      method,
      headers: { ...(json && { 'content-type': 'application/json' }), ...headers },
      body: json ? JSON.stringify(body) : body,
      redirect: 'manual',
      signal: AbortSignal.timeout(60_000),
    });
    const text = await response.text();
    if (status ? response.status !== status : !response.ok)
      throw new Error(
        `${line}: expected ${status ?? 'success'}, got ${response.status} ${text.slice(0, 300)}`,
      );
    return text && response.headers.get('content-type')?.includes('json') ? JSON.parse(text) : text;
  };
}

/** An `ask` that always sends these headers. */
export const withHeaders = (ask, headers) => (line, options) =>
  ask(line, { ...options, headers: { ...headers, ...options?.headers } });
