import type { MessageForms } from '../../../redaction/message-forms.js';
import type { ErrorRules, ErrorSelectors } from '../../../redaction/rules.js';
import type { SqlSystem } from './dialects.js';
import { mysqlForms, postgresqlForms, sqliteForms } from './sql-messages.js';
import type { sqlOptions } from './sql-options.js';
import { resultCodeName } from './sqlite-codes.js';

// biome-ignore lint/suspicious/noExplicitAny: each library has fields of its own
type ServerError = any;

/** How to recognise and interpret the errors of one SQL database, across its drivers. */
interface ServerErrors {
  /** Recognises the server's errors by the classes and fields that its drivers have in common. */
  readonly selectors: ErrorSelectors;
  statusCode(error: ServerError): string | undefined;
  /**
   * Whether a stored procedure or trigger raised the error, in which case the message may contain any data.
   */
  isRaised(error: ServerError): boolean;
  /**
   * Redacts a message by keeping only the part that matches one of the database's message templates
   * ("forms"), which are known to contain no user data. Returns `undefined` if no template matches.
   */
  readonly forms: MessageForms;
  /** Returns a substitute, such as the error's symbolic name, for a message that matches none of `forms`. */
  label?(error: ServerError): string | undefined;
}

const postgresql: ServerErrors = {
  // The first list in `fields` matches the errors of pg, and the second those of Postgres.js. A pooler such
  // as PgBouncer sends errors without a `routine`, but they match too: pg defines the `routine` property even
  // if it has no value, and Postgres.js adds `query` to every error.
  selectors: {
    classes: ['PostgresError'],
    fields: [
      ['severity', 'code', 'routine'],
      ['severity', 'code', 'query'],
    ],
  },
  statusCode: ({ severity, code }) => (severity && typeof code === 'string' ? code : undefined),
  // P0000, P0001 and P0004 come from PL/pgSQL's RAISE and ASSERT. Codes that start with 38 come from a
  // function in another language.
  isRaised: ({ code, routine }) => /^(P000[014]|38)/.test(code) || /^exec_stmt_(raise|assert)$/.test(routine),
  forms: postgresqlForms,
};

const mysql: ServerErrors = {
  selectors: { fields: [['sqlState', 'sqlMessage']] },
  statusCode: ({ errno, sqlState }) => (errno > 0 && sqlState !== undefined ? String(errno) : undefined),
  // Stored procedures raise errors with `SIGNAL`, whose default error numbers are 1642 to 1644. `SIGNAL` can
  // also set any other number and SQLSTATE. So an error also counts as raised if its number or its SQLSTATE
  // is outside the ranges that the server itself uses.
  isRaised: ({ errno, sqlState }) =>
    (errno >= 1642 && errno <= 1644) ||
    errno >= 5000 ||
    (Boolean(sqlState) && !/^([0-3]\w|4[024]|70|HY|XA)/.test(sqlState)),
  // The `mysql` package puts the error's name, such as `ER_DUP_ENTRY: `, before the server's message.
  forms: (message, exported) => mysqlForms(message.replace(/^ER_\w+: /, ''), exported),
  // The driver looks up `code`, the error's name, in MySQL's table of error numbers. MariaDB gives the
  // numbers from 1800 up to different errors, so `code` can be trusted only below 1800.
  label: ({ errno, code }) => (errno < 1800 && /^ER_[A-Z\d_]+$/.test(code) ? `${code} ?` : undefined),
};

const SQLITE_CONSTRAINT_TRIGGER = 1811;

// better-sqlite3 puts the result code's name in `code`, and `node:sqlite` puts its number in `errcode`.
const sqlite: ServerErrors = {
  selectors: { classes: ['SqliteError'], fields: [['errcode', 'errstr']] },
  statusCode({ errcode, code }) {
    if (errcode > 0) return resultCodeName(errcode);
    return /^SQLITE_/.test(code) ? code : undefined;
  },
  isRaised: ({ errcode, code }) =>
    errcode === SQLITE_CONSTRAINT_TRIGGER || code === 'SQLITE_CONSTRAINT_TRIGGER',
  forms: sqliteForms,
};

export const SERVER_ERRORS: Readonly<Record<SqlSystem, ServerErrors>> = {
  postgresql,
  mysql,
  mariadb: mysql,
  sqlite,
};

/**
 * Returns the redacted message of a SQL error. The result is `?` if a stored procedure or trigger raised the
 * error. It is `undefined` if the message matches no known-safe template and the error has no `label`.
 *
 * @param exported Text that is exported on the query's span anyway, such as the sanitised statement.
 *   Identifiers that occur in that text may stay in the message.
 */
export function safeSqlMessage(system: SqlSystem, error: Error, exported?: string): string | undefined {
  const { isRaised, forms, label } = SERVER_ERRORS[system];
  return isRaised(error) ? '?' : (forms(error.message, exported) ?? label?.(error));
}

/**
 * Returns the value for the `errors` property of `defineProbe`, in a probe that uses `SqlTracing` or
 * `SqliteTracing`. It recognises the database's errors, and redacts data from their messages unless the
 * probe's `capture-literals` option is set.
 *
 * @param packages The driver's helper packages that create errors, such as its protocol parser.
 * @example
 * errors: sqlErrors('postgresql', ['pg-protocol'])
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
