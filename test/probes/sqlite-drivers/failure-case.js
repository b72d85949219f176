function driver({ DatabaseSync }) {
  const rowsOf = (db, value) => db.prepare('SELECT ? AS parameter UNION ALL SELECT 2').iterate(value);
  return {
    connect: () => new DatabaseSync(':memory:'),
    close: (db) => db.close(),
    call: (db, value) => db.prepare(`SELECT '${value}' AS literal, ? AS parameter`).all(value),
    callRejected: (db, value) => db.prepare("SELECT json_extract('{}', ?)").get(value),
    abandon: (db, value) => void rowsOf(db, value).next(),
    scenarios: {
      async disabled({ client, canary, setProbeEnabled }) {
        const rows = rowsOf(client, canary);
        const first = rows.next().value;
        await setProbeEnabled(false);
        return [first, ...rows];
      },
      'syntax error': ({ client, canary }) => client.prepare(`SELECT 1 AS one '${canary}'`),
      async 'error while disabled'({ client, canary, setProbeEnabled }) {
        await setProbeEnabled(false);
        return client.exec(`SELECT json_extract('{}', '${canary}')`);
      },
    },
  };
}

const IN_PROCESS = 'SQLite runs in the process, and its calls are synchronous';

/**
 * Describes a SQLite library for the shared failure tests in test/probes/failures/suite.js. The argument is
 * `BUILT_IN` or `BETTER` from support.js.
 */
export const sqliteCase = ({ id, runs, imports }) => ({
  probe: id,
  libraries: id === 'sqlite' ? [] : [id],
  imports,
  skip: !runs,
  driver,
  expect: {
    success: ['unset'],
    rejected: ['error SQLITE_ERROR'],
    abandon: ['unset'],
    disabled: ['unset'],
    'syntax error': { spans: ['error SQLITE_ERROR'], fails: true, quotesCanary: true },
    'error while disabled': { spans: [], fails: true, quotesCanary: true },
  },
  notApplicable: { refuse: IN_PROCESS, hang: IN_PROCESS, drop: IN_PROCESS, abort: IN_PROCESS },
});
