/**
 * Templates of Node's network error messages, which some database drivers copy into their own errors. These
 * messages hold no user data, so they need no redaction. Each line is one template, in which `{a|b}` matches
 * either alternative and `<name>` matches text without spaces or quotes, such as a host name.
 */
export const NETWORK_FORMS = `
  {connect|read|write|getaddrinfo|querySrv} {ECONNREFUSED|ECONNRESET|ETIMEDOUT|EHOSTUNREACH|ENOTFOUND|EAI_AGAIN|EPIPE}
  {connect|getaddrinfo|querySrv} {ECONNREFUSED|ETIMEDOUT|EHOSTUNREACH|ENOTFOUND|EAI_AGAIN|ENOENT} <name>
`;
