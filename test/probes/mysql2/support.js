import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { hasVersion } from '../../support/libraries.js';
import { withLibraries } from '../../support/project.js';
import { needsServers, serverOf, throwawayName } from '../../support/servers.js';
import { only } from '../../support/spans.js';

const { host, port, user, password } = serverOf('mysql');
const HELPERS = readFileSync(new URL('./in-app.cjs', import.meta.url), 'utf8');

/** Runs statements from the test process, and returns the rows of the last statement. */
export async function administer(...statements) {
  const mysql = createRequire(import.meta.url)('mysql2/promise');
  const connection = await mysql.createConnection({ host, port, user, password });
  try {
    let rows;
    for (const statement of statements) [rows] = await connection.query(statement);
    return rows;
  } finally {
    await connection.end();
  }
}

/** Adds hooks to the current suite that create and drop a database. Returns its connection options. */
export function needsDatabase() {
  const database = throwawayName();
  let exists = false;
  needsServers('mysql');
  before(async () => {
    await administer(`CREATE DATABASE ${database}`);
    exists = true;
  });
  after(() => exists && administer(`DROP DATABASE ${database}`));
  return { host, port, user, password, database };
}

/**
 * Returns the options for `run` of test/support/run.js. The test app gets the module `entry` as `mysql`, and
 * the helpers of in-app.cjs as `app`. `config` holds the settings of the mysql2 probe.
 */
export function appOptions(input, { entry = 'mysql2', config, files, imports, ...rest } = {}) {
  return {
    input,
    imports: { mysql: entry, app: './in-app.cjs', ...imports },
    files: {
      ...withLibraries('mysql2'),
      'in-app.cjs': HELPERS,
      '.otel.yml': config && { probes: { mysql2: config } },
      ...files,
    },
    ...rest,
    // In these versions of mysql2, `changeUser` calls a deprecated method, which would print a warning.
    env: { ...(hasVersion('mysql2', '3.0 - 3.2') && { NODE_OPTIONS: '--no-deprecation' }), ...rest.env },
  };
}

export const querySpans = ({ spans }) =>
  spans.filter(({ scope, kind }) => scope === 'probewright/mysql2' && kind === 'client');

/** Returns the query spans that are children of the span named `step`, in the order in which they ended. */
export function queriesOf(result, step) {
  const { spanId } = only(result.spans, step);
  return querySpans(result).filter(({ parentSpanId }) => parentSpanId === spanId);
}

export const textsOf = (result, step) =>
  queriesOf(result, step).map((span) => span.attributes['db.query.text']);

export const exported = ({ spans, metrics, logs }) => JSON.stringify({ spans, metrics, logs });
