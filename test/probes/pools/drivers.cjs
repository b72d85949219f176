// Gives the pools of each library one interface, for the app in waits.test.js. Each function takes the
// library, the server and the pool's limit, and returns:
// - `query()`, which runs one statement.
// - `hold()`, which takes a connection, and resolves to a function that releases it.
// - `impatiently()`, which runs a statement that gives up if it has to wait.
// - `end()`, which closes the pool.

/** Where possible, this timeout is set after the connection has opened, which may be slow. */
const TIMEOUT_MS = 50;

const promised = (call) =>
  new Promise((resolve, reject) => call((error, value) => (error ? reject(error) : resolve(value))));

exports.pg = (pg, server, max) => {
  const pool = new pg.Pool({ connectionString: server.url, max, idleTimeoutMillis: 0 });
  const query = () => pool.query('select 1');
  return {
    query,
    hold: () => pool.connect().then((client) => () => client.release()),
    impatiently() {
      pool.options.connectionTimeoutMillis = TIMEOUT_MS;
      return query().finally(() => delete pool.options.connectionTimeoutMillis);
    },
    end: () => pool.end(),
  };
};

exports.mysql = (mysql, { host, port, user, password, database }, connectionLimit) => {
  const pool = mysql.createPool({ host, port, user, password, database, connectionLimit });
  const query = () => promised((done) => pool.query('select 1', done));
  return {
    query,
    hold: () => promised((done) => pool.getConnection(done)).then((held) => () => held.release()),
    impatiently() {
      pool.config.waitForConnections = false;
      return query().finally(() => Object.assign(pool.config, { waitForConnections: true }));
    },
    end: () => promised((done) => pool.end(done)),
  };
};

exports.mysql2 = exports.mysql;

exports.knex = (createKnex, server, max) => {
  const pool = { min: 0, max };
  // With `version`, knex sends no query of its own on the first connection.
  const knex = createKnex({ client: 'pg', version: '16', connection: server.url, pool, log: { warn() {} } });
  const tarn = knex.client.pool;
  const query = async () => knex.raw('select 1');
  return {
    query,
    hold: () => knex.client.acquireConnection().then((held) => () => tarn.release(held)),
    impatiently() {
      tarn.acquireTimeoutMillis = TIMEOUT_MS;
      return query().finally(() => Object.assign(tarn, { acquireTimeoutMillis: 60_000 }));
    },
    end: () => knex.destroy(),
  };
};

exports.mongodb = async ({ MongoClient }, server, maxPoolSize, isImpatient) => {
  const client = new MongoClient(server.url, {
    maxPoolSize,
    waitQueueTimeoutMS: isImpatient ? TIMEOUT_MS : 0,
  });
  const query = () => client.db('test').collection('pools').findOne({ name: 'ada' });
  // The timeout cannot be set later, so the first connection may take several attempts on a slow machine.
  const connect = () =>
    client
      .connect()
      .then(query)
      .catch((error) => (error.name === 'MongoWaitQueueTimeoutError' ? connect() : Promise.reject(error)));
  await connect();
  const [{ pool, s }] = client.topology.s.servers.values();
  const connections = pool ?? s.pool;
  return {
    query,
    // No public method holds a connection, so delay the moment at which the driver returns one to the pool.
    async hold() {
      let held;
      connections.checkIn = (connection) => {
        held = connection;
        delete connections.checkIn;
      };
      await query();
      return () => connections.checkIn(held);
    },
    impatiently: query,
    // `client.close()` would serve the queued callers before it closes the pool, so close the pool first, as
    // the driver does when a server leaves the cluster.
    end() {
      connections.close({ force: false }, () => {});
      return client.close();
    },
  };
};
