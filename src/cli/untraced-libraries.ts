export interface Untraced {
  /** What has no spans. */
  readonly work: string;
  readonly remedy: string;
  /** A package that is the remedy, so that there is nothing to say once it is installed. */
  readonly tracedBy?: string;
  /** A library that has a probe, and whose work this one does in its place. */
  readonly bypasses?: string;
}

const directive = (where: string) => `put //otel:span above ${where}`;
const all = (names: string, untraced: Untraced) =>
  Object.fromEntries(names.split(' ').map((name) => [name, untraced]));

/** Well-known libraries that have no probe here and no instrumentation at OpenTelemetry. */
export const UNTRACED_LIBRARIES: Readonly<Record<string, Untraced>> = {
  bullmq: {
    work: 'jobs',
    remedy: 'install bullmq-otel, and give each Queue and Worker the option `telemetry: new BullMQOtel()`',
    tracedBy: 'bullmq-otel',
  },
  ...all('agenda bee-queue bull graphile-worker pg-boss', {
    work: 'jobs',
    remedy: directive('the functions that handle them'),
  }),
  ...all('@confluentinc/kafka-javascript mqtt node-rdkafka rhea zeromq', {
    work: 'messages',
    remedy: directive('the functions that send and handle them'),
  }),
  ...all('couchbase mariadb neo4j-driver pg-native sqlite3', {
    work: 'queries',
    remedy: directive('the functions that make them'),
  }),
  '@trpc/server': { work: 'procedures', remedy: directive('the functions that they call') },
  'graphql-yoga': {
    work: 'operations',
    remedy:
      'add the plugin `useEngine({ execute, subscribe })` of @envelop/core, with those two functions from graphql',
    bypasses: 'graphql',
  },
  'graphql-jit': { work: 'compiled operations', remedy: directive('their resolvers'), bypasses: 'graphql' },
};
