export interface Untraced {
  /** What has no spans. */
  readonly work: string;
  readonly remedy: string;
  /** A library that has a probe, and whose work this one does in its place. */
  readonly bypasses?: string;
}

const directive = (where: string) => `put //otel:span above ${where}`;
const all = (names: string, untraced: Untraced) =>
  Object.fromEntries(names.split(' ').map((name) => [name, untraced]));

/** Well-known libraries that have no probe here and no instrumentation at OpenTelemetry. */
export const UNTRACED_LIBRARIES: Readonly<Record<string, Untraced>> = {
  ...all('agenda bee-queue bull graphile-worker pg-boss', {
    work: 'jobs',
    remedy: directive('the functions that handle them'),
  }),
  ...all('@confluentinc/kafka-javascript node-rdkafka rhea zeromq', {
    work: 'messages',
    remedy: directive('the functions that send and handle them'),
  }),
  ...all('couchbase mariadb neo4j-driver pg-native sqlite3', {
    work: 'queries',
    remedy: directive('the functions that make them'),
  }),
  ...all('@modelcontextprotocol/client @modelcontextprotocol/server', {
    work: 'requests',
    remedy: 'give it the option openTelemetry: true, which it has from 2.5',
  }),
  'graphql-jit': { work: 'compiled operations', remedy: directive('their resolvers'), bypasses: 'graphql' },
};
