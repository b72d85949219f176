/** The `://user:password@` part of a URL. */
const CREDENTIALS = /:\/\/[^\s/?#]*@/g;
/** The `://user:password@` part of a percent-encoded URL, such as the value of a query parameter. */
const ENCODED_CREDENTIALS = /(%3A%2F%2F)(?:(?!%2F|%3F|%23)[^\s/?#&])*%40/gi;

/** Replaces the user name and password in a URL authority (`user:password@host:port`) with `REDACTED`. */
export function redactCredentials(authority: string): string {
  const separator = authority.lastIndexOf('@');
  return separator === -1 ? authority : `REDACTED:REDACTED${authority.slice(separator)}`;
}

/** Redacts the user name and password of every URL in a text, such as an error message or a query string. */
export function redactCredentialsWithin(text: string): string {
  let clean = text;
  if (clean.includes('@')) clean = clean.replace(CREDENTIALS, '://REDACTED:REDACTED@');
  if (clean.includes('%40')) clean = clean.replace(ENCODED_CREDENTIALS, '$1REDACTED%3AREDACTED%40');
  return clean;
}
