export function redactCredentials(authority: string): string {
  const at = authority.lastIndexOf('@');
  return at === -1 ? authority : `REDACTED:REDACTED${authority.slice(at)}`;
}

/** The same for the URLs within a text, such as an error message or a query. */
export function redactCredentialsWithin(text: string): string {
  let clean = text;
  if (clean.includes('@')) clean = clean.replace(/:\/\/[^\s/?#]*@/g, '://REDACTED:REDACTED@');
  if (clean.includes('%40'))
    clean = clean.replace(/(%3A%2F%2F)(?:(?!%2F|%3F|%23)[^\s/?#&])*%40/gi, '$1REDACTED%3AREDACTED%40');
  return clean;
}
