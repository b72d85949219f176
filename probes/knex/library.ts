// The parts of knex's and tarn's objects that the probe reads.
import { basename } from 'node:path';
import type { DatabaseServer } from 'probewright/probe';

export interface TarnPool {
  readonly max: number;
  readonly destroyed: boolean;
  numFree(): number;
  numUsed(): number;
  numPendingAcquires(): number;
}

/** The app's `connection` option, which knex passes on to the driver. */
interface ConnectionSettings {
  readonly host?: unknown;
  /** The host, for SQL Server. */
  readonly server?: unknown;
  readonly socketPath?: unknown;
  readonly port?: unknown;
  readonly database?: unknown;
  /** The database file, for SQLite. */
  readonly filename?: unknown;
  /** A URL, for pg. */
  readonly connectionString?: unknown;
  /** A URL, for mysql2. */
  readonly uri?: unknown;
}

export interface Client {
  readonly pool?: object;
  readonly dialect: string;
  readonly driverName: string;
  /** If the `connection` option is a function, the settings are missing until knex first calls it. */
  readonly connectionSettings?: ConnectionSettings;
}

/** The value of `db.system.name` for each knex driver or dialect. A driver's entry takes precedence. */
const SYSTEMS = new Map([
  ['cockroachdb', 'cockroachdb'],
  ['mariadb', 'mariadb'],
  ['mssql', 'microsoft.sql_server'],
  ['mysql', 'mysql'],
  ['oracle', 'oracle.db'],
  ['postgresql', 'postgresql'],
  ['redshift', 'aws.redshift'],
  ['sqlite3', 'sqlite'],
]);

/** knex's names for the drivers whose queries a built-in probe traces. */
const TRACED_DRIVERS = new Set(['better-sqlite3', 'cockroachdb', 'mysql', 'mysql2', 'pg', 'pg-redshift']);

export const hasTracedDriver = (client: Client): boolean => TRACED_DRIVERS.has(client.driverName);

export const isTarnPool = (pool: object | undefined): pool is TarnPool =>
  typeof (pool as TarnPool | undefined)?.numPendingAcquires === 'function';

const asText = (value: unknown) => (typeof value === 'string' && value !== '' ? value : undefined);

export function describePool({ driverName, dialect, connectionSettings: settings = {} }: Client): {
  system: string;
  server: DatabaseServer;
} {
  const system = SYSTEMS.get(driverName) ?? SYSTEMS.get(dialect) ?? 'other_sql';
  if (system === 'sqlite') {
    return { system, server: { namespace: basename(asText(settings.filename) ?? '') } };
  }
  const fromUrl = parseUrl(asText(settings.connectionString ?? settings.uri));
  const server = {
    host: asText(settings.socketPath) ?? fromUrl.host ?? asText(settings.host ?? settings.server),
    port: fromUrl.port ?? (Number(settings.port) || undefined),
    namespace: fromUrl.namespace ?? asText(settings.database),
  };
  return { system, server };
}

function parseUrl(text: string | undefined): DatabaseServer {
  if (!text || !URL.canParse(text)) return {};
  const { hostname, port, pathname, search, hash } = new URL(text);
  // If the password has an unescaped `/`, `?` or `#`, the credentials are parsed as the host, port and path.
  // The `@` that ends the credentials then comes after the host.
  if (!hostname || `${pathname}${search}${hash}`.includes('@')) return {};
  return {
    host: hostname.replace(/^\[(.*)\]$/, '$1'),
    port: Number(port) || undefined,
    namespace: asText(pathname.slice(1)),
  };
}
