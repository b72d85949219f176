/** The safe message forms of Node's network errors. Some drivers copy such a message into their own error. */
export const NETWORK_FORMS = `
  {connect|read|write|getaddrinfo|querySrv} {ECONNREFUSED|ECONNRESET|ETIMEDOUT|EHOSTUNREACH|ENOTFOUND|EAI_AGAIN|EPIPE}
  {connect|getaddrinfo|querySrv} {ECONNREFUSED|ETIMEDOUT|EHOSTUNREACH|ENOTFOUND|EAI_AGAIN|ENOENT} <name>
`;
