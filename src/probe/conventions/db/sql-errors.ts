import type { MessageForms } from '../../../redaction/message-forms.js';
import type { ErrorRules, ErrorSelectors } from '../../../redaction/rules.js';
import type { SqlSystem } from './dialects.js';
import { mysqlForms, postgresqlForms, sqliteForms } from './sql-messages.js';
import type { sqlOptions } from './sql-options.js';
import { resultCodeName } from './sqlite-codes.js';

// biome-ignore lint/suspicious/noExplicitAny: each library has fields of its own
type ServerError = any;

interface ServerErrors {
  /** Select the server's errors by what its drivers have in common. */
  readonly selectors: ErrorSelectors;
  statusCode(error: ServerError): string | undefined;
  /** Whether the message was written by a procedure or trigger, and may hold anything. */
  isRaised(error: ServerError): boolean;
  readonly forms: MessageForms;
  /** What tells more than the status code, for a message that has none of the forms. */
  label?(error: ServerError): string | undefined;
}

const postgresql: ServerErrors = {
  // A pooler such as PgBouncer sends no `routine`. pg has that field all the same, and Postgres.js adds `query`.
  selectors: {
    classes: ['PostgresError'],
    fields: [
      ['severity', 'code', 'routine'],
      ['severity', 'code', 'query'],
    ],
  },
  statusCode: ({ severity, code }) => (severity && typeof code === 'string' ? code : undefined),
  isRaised: ({ code, routine }) => /^(P000[014]|38)/.test(code) || /^exec_stmt_(raise|assert)$/.test(routine),
  forms: postgresqlForms,
};

const mysql: ServerErrors = {
  selectors: { fields: [['sqlState', 'sqlMessage']] },
  statusCode: ({ errno, sqlState }) => (errno > 0 && sqlState !== undefined ? String(errno) : undefined),
  // `SIGNAL` may choose both codes, so any outside the server's usual ones counts.
  isRaised: ({ errno, sqlState }) =>
    (errno >= 1642 && errno <= 1644) ||
    errno >= 5000 ||
    (Boolean(sqlState) && !/^([0-3]\w|4[024]|70|HY|XA)/.test(sqlState)),
  // The package mysql puts the name of the error before the server's message.
  forms: (message, exported) => mysqlForms(message.replace(/^ER_\w+: /, ''), exported),
  // The driver has MySQL's names, and MariaDB gives the higher numbers other meanings.
  label: ({ errno, code }) => (errno < 1800 && /^ER_[A-Z\d_]+$/.test(code) ? `${code} ?` : undefined),
};

// better-sqlite3 has the name of the result code, and `node:sqlite` its number.
const sqlite: ServerErrors = {
  selectors: { classes: ['SqliteError'], fields: [['errcode', 'errstr']] },
  statusCode: ({ errcode, code }) =>
    errcode > 0 ? resultCodeName(errcode) : /^SQLITE_/.test(code) ? code : undefined,
  isRaised: ({ errcode, code }) => errcode === 1811 || code === 'SQLITE_CONSTRAINT_TRIGGER',
  forms: sqliteForms,
};

export const SERVER_ERRORS: Readonly<Record<SqlSystem, ServerErrors>> = {
  postgresql,
  mysql,
  mariadb: mysql,
  sqlite,
};

/** What is safe of an error's message. `exported` is text that the failed call exports anyway, such as its statement. */
export function safeSqlMessage(system: SqlSystem, error: Error, exported?: string): string | undefined {
  const { isRaised, forms, label } = SERVER_ERRORS[system];
  return isRaised(error) ? '?' : (forms(error.message, exported) ?? label?.(error));
}

/**
 * The `errors` declaration of a probe that uses `SqlTracing` or `SqliteTracing`. `packages` names the driver's helper
 * packages that create errors, such as its protocol parser.
 */
export function sqlErrors(
  system: SqlSystem,
  packages: readonly string[] = [],
): ErrorRules<typeof sqlOptions> {
  return {
    ...SERVER_ERRORS[system].selectors,
    packages,
    safeMessage: (error) => safeSqlMessage(system, error),
    keepsMessage: (_error, options) => options['capture-literals'],
  };
}
