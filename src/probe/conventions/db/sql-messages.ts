// Templates for redacting the error messages of SQL databases. Each template matches the start of a message,
// which is safe to export. The rest of the message is replaced with `?`. `messageForms` documents the syntax.
// Each list has the server's messages first, and the drivers' messages after a blank line.
import { messageForms } from '../../../redaction/message-forms.js';
import { NETWORK_FORMS } from './network-messages.js';

// When the server cannot find a table or another object, the name in its message may be a query parameter's
// value, as with `$1::regclass`. The templates match such a name with `<sent>`, which keeps the name only if
// it also occurs in the SQL statement that is exported.
export const postgresqlForms = messageForms(`
  duplicate key value violates unique constraint "<name>"
  conflicting key value violates exclusion constraint "<name>"
  null value in column "<name>" of relation "<name>" violates not-null constraint
  null value in column "<name>" violates not-null constraint
  new row for relation "<name>" violates check constraint "<name>"
  new row violates row-level security policy for table "<name>"
  insert or update on table "<name>" violates foreign key constraint "<name>"
  update or delete on table "<name>" violates {|RESTRICT setting of }foreign key constraint "<name>" on table "<name>"
  value for domain <name> violates check constraint "<name>"
  no partition of relation "<name>" found for row
  could not create unique index "<name>"
  there is no unique or exclusion constraint matching the ON CONFLICT specification
  ON CONFLICT DO UPDATE command cannot affect row a second time
  column <sent> does not exist
  {relation|table|view|index|sequence|column|type|schema|database|role|extension|cursor|portal|savepoint|prepared statement} "<sent>" {does not exist|already exists}
  {column|constraint} "<sent>" of relation "<sent>" {does not exist|already exists|contains null values}
  {function|procedure} <sent>(<words>) {does not exist|is not unique}
  {function|procedure} <sent>() does not exist
  column reference "<sent>" is ambiguous
  column "<name>" must appear in the GROUP BY clause or be used in an aggregate function
  column "<name>" is of type <words> but expression is of type <words>
  column "<name>" specified more than once
  {missing|invalid reference to} FROM-clause entry for table "<sent>"
  operator does not exist: <words> <name> <words>
  cannot cast type <words>
  argument of <words>
  could not determine data type of parameter $<number>
  inconsistent types deduced for parameter $<number>
  there is no parameter $<number>
  bind message supplies <number> parameters, but prepared statement "<sent>" requires <number>
  INSERT has more {expressions than target columns|target columns than expressions}
  more than one row returned by a subquery used as an expression
  cannot insert multiple commands into a prepared statement
  cached plan must not change result type
  syntax error at end of input
  syntax error at or near "<sent>"
  {syntax error|unterminated quoted string|unterminated quoted identifier|unterminated dollar-quoted string} at or near
  syntax error in tsquery:
  invalid input syntax for type <words>{|:}
  invalid input value for enum <name>:
  invalid byte sequence for encoding "<name>":
  invalid regular expression:
  unsupported Unicode escape sequence
  malformed {array|record|range} literal:
  date/time field value out of range:
  value "<sent>" is out of range for type
  value too long for type <words>(<number>)
  {smallint|integer|bigint|timestamp} out of range
  numeric field overflow
  division by zero
  {LIMIT|OFFSET} must not be negative
  deadlock detected
  could not serialize access due to {concurrent update|concurrent delete|read/write dependencies among transactions}
  could not obtain lock on {|row in }relation "<name>"
  current transaction is aborted, commands ignored until end of transaction block
  cannot execute <words> in a read-only transaction
  <words> {cannot run inside a transaction block|can only be used in transaction blocks}
  cannot drop <words> because other objects depend on it
  {|57014: }canceling statement due to {user request|statement timeout|lock timeout|conflict with recovery}
  terminating connection {due to|because of} <words>
  permission denied for {table|view|materialized view|relation|sequence|schema|function} <sent>
  permission denied
  must be owner of
  password authentication failed for user
  no pg_hba.conf entry for host
  sorry, too many clients already
  too many connections for
  remaining connection slots are reserved
  the database system is {starting up|shutting down|in recovery mode}
  out of {|shared }memory
  could not {extend|write to|open} file

  Connection terminated{| unexpectedly| due to connection timeout}
  Client {has encountered a connection error|was closed} and is not queryable
  Cannot use a pool after calling end on the pool
  timeout {expired|exceeded when trying to connect}
  Query read timeout
  Query values must be an array
  A query must have either text or a name.
  Prepared statements must be unique
  circular reference detected while preparing
  The server does not support SSL connections
  SASL: SCRAM-SERVER-FIRST-MESSAGE: client password must be a string
  write {CONNECTION_CLOSED|CONNECTION_ENDED|CONNECTION_DESTROYED|CONNECT_TIMEOUT} <name>
  UNDEFINED_VALUE: Undefined values are not allowed
  MAX_PARAMETERS_EXCEEDED: Max number of parameters (<number>) exceeded
  NOT_TAGGED_CALL: Query not called as a tagged template literal
  COPY_IN_PROGRESS: You cannot execute queries during copy
  QUERY_TIMEOUT: The query did not finish within query_timeout
  UNSAFE_TRANSACTION: Only use sql.begin, sql.reserved or max: 1
  Client has already been connected. You cannot reuse a client.
  Client was passed a null or undefined query
  Release called on client which has already been released to the pool.
  Called end on pool more than once
  There was an error establishing an SSL connection
  SASL: SCRAM-SERVER-FINAL-MESSAGE: server signature {does not match|is missing}
  Invalid URL
  ${NETWORK_FORMS}
`);

export const mysqlForms = messageForms(`
  Duplicate entry
  Duplicate {column|key} name '<sent>'
  Column '<name>' {cannot be null|specified twice}
  Column '<sent>' in <words> is ambiguous
  Column count doesn't match value count at row <number>
  Field '<name>' doesn't have a default value
  {Data too long|Data truncated|Out of range value} for column '<name>' at row <number>
  {Incorrect|Truncated incorrect} <words> value:
  Invalid JSON {text|path expression}
  Cannot {add or update a child|delete or update a parent} row: a foreign key constraint fails (\`<name>\`.\`<name>\`, CONSTRAINT \`<name>\`
  Cannot {add or update a child|delete or update a parent} row: a foreign key constraint fails
  Check constraint '<name>' is violated
  CONSTRAINT \`<name>\` failed for \`<name>\`.\`<name>\`
  Table '<sent>' {doesn't exist|already exists}
  The table '<name>' is full
  Unknown {table|database|system variable|column} '<sent>'
  Unknown column '<sent>' in '<words>'
  {FUNCTION|PROCEDURE|SAVEPOINT} <sent> does not exist
  No database selected
  You have an error in your SQL syntax; check the manual that corresponds to your {MySQL|MariaDB} server version for the right syntax to use near
  Query was empty
  Subquery returns more than 1 row
  Operand should contain <number> column(s)
  Illegal mix of collations
  Incorrect arguments to <name>
  Division by 0
  Deadlock found when trying to get lock; try restarting transaction
  Lock wait timeout exceeded; try restarting transaction
  Query execution was interrupted{|, maximum statement execution time exceeded| (max_statement_time exceeded)}
  Cannot execute statement in a READ ONLY transaction
  The {MySQL|MariaDB} server is running with the <name> option so it cannot execute this statement
  Got a packet bigger than 'max_allowed_packet' bytes
  Access denied for user
  <words> command denied to user
  Too many connections
  Connection was killed
  Server shutdown in progress

  Connection lost: The server closed the connection.
  Can't {add new command when connection is|write} in closed state
  Query inactivity timeout
  Bind parameters must be array if namedPlaceholders parameter is not enabled
  Bind parameters must not contain undefined. To pass SQL NULL specify JS null
  Bind parameters must not contain function(s).
  {Pool is closed|No connections available|Queue limit reached}
  Pool does {Not|not} {exist|have online node}
  Cannot enqueue {Query|Handshake|Ping|Quit|ChangeUser|Statistics} after {fatal error|invoking quit|being destroyed|already enqueuing a Handshake}
  {Handshake|Ping|Quit} inactivity timeout
  Connection already released
  Server does not support secure connection
  Client does not support authentication protocol requested by server
  The client was disconnected by the server because of inactivity.
  Packets out of order.
  Callback function is not available with promise clients.
  You have tried to call .then(), .catch(), or invoked await on the result of query that is not a promise
  Invalid URL
  ${NETWORK_FORMS}
`);

export const sqliteForms = messageForms(`
  {UNIQUE|NOT NULL} constraint failed: <name>
  UNIQUE constraint failed: <name>, <name>
  UNIQUE constraint failed: <name>, <name>, <name>
  {CHECK|FOREIGN KEY} constraint failed{|:}
  cannot store <words> value in <words> column <name>
  no such {table|column|index|view|trigger|function|module|savepoint|collation sequence}: <sent>
  no such column: "<sent>" - should this be a string literal in single-quotes?
  ambiguous column name: <sent>
  duplicate column name: <sent>
  {table|index|view|trigger} <sent> already exists
  table <sent> has no column named <sent>
  table <sent> has <number> columns but <number> values were supplied
  <number> values for <number> columns
  wrong number of arguments to function <name>()
  ON CONFLICT clause does not match any PRIMARY KEY or UNIQUE constraint
  near "<sent>": syntax error
  {unrecognized token|fts5: syntax error|bad JSON path|JSON path error}{|:}
  {incomplete input|malformed JSON|datatype mismatch|integer overflow|string or blob too big}
  too many SQL variables
  column index out of range
  database {is locked|table is locked|schema has changed|or disk is full|disk image is malformed}
  unable to open database{| file|:}
  attempt to write a readonly database
  {file is not a database|disk I/O error|out of memory|interrupted|not authorized}
  cannot start a transaction within a transaction
  cannot {commit|rollback} - no transaction is active

  {database|The database connection} is not open
  statement has been finalized
  This {database connection|statement} is busy executing a query
  This statement does not return data. Use run() instead
  The supplied SQL string contains {no statements|more than one statement}
  Too {few|many} parameter values were provided
  Missing named parameter "<name>"
  {Missing named parameters|Unknown named parameter}
  SQLite3 can only bind numbers, strings, bigints, buffers, and null
  Provided value cannot be bound to SQLite parameter <number>
  Value is too large to be represented as a JavaScript number:
  Expected {first|second} argument to be <words>
  The "<name>" argument must be a string
  Cannot open database because the directory does not exist
  Transaction function cannot return a promise
  Could not locate the bindings file.
`);
