/** The forms of the system's network errors, for the drivers that copy such a message into an error of their own. */
export const NETWORK_FORMS = `
  {connect|read|write|getaddrinfo|querySrv} {ECONNREFUSED|ECONNRESET|ETIMEDOUT|EHOSTUNREACH|ENOTFOUND|EAI_AGAIN|EPIPE}
  {connect|getaddrinfo|querySrv} {ECONNREFUSED|ETIMEDOUT|EHOSTUNREACH|ENOTFOUND|EAI_AGAIN|ENOENT} <name>
`;
