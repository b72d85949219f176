/**
 * Templates of Node's network error messages, in the syntax of `messageForms`. These messages hold no user
 * data and may be exported. Some database drivers copy them into their own errors.
 */
export const NETWORK_FORMS = `
  {connect|read|write|getaddrinfo|querySrv} {ECONNREFUSED|ECONNRESET|ETIMEDOUT|EHOSTUNREACH|ENOTFOUND|EAI_AGAIN|EPIPE}
  {connect|getaddrinfo|querySrv} {ECONNREFUSED|ETIMEDOUT|EHOSTUNREACH|ENOTFOUND|EAI_AGAIN|ENOENT} <name>
`;
