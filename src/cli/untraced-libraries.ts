export interface Untraced {
  /** What has no spans. */
  readonly work: string;
  /** What to do in a version that cannot make spans itself. */
  readonly remedy?: string;
  /** Set if the library can make OpenTelemetry spans itself. */
  readonly ownSpans?: {
    /** The first version that can. */
    readonly since: string;
    /** How to turn them on. Missing if they are on by default. */
    readonly optIn?: string;
    readonly hint?: string;
  };
  /** A library that has a probe, and whose work this one does in its place. */
  readonly bypasses?: string;
}

const directive = (where: string) => `put //otel:span above ${where}`;
const all = (names: string, untraced: Untraced) =>
  Object.fromEntries(names.split(' ').map((name) => [name, untraced]));

const JOBS = { work: 'jobs', remedy: directive('the functions that handle them') };
const QUERIES = { work: 'queries', remedy: directive('the functions that make them') };

/** Well-known libraries that have no probe here and no instrumentation at OpenTelemetry. */
export const UNTRACED_LIBRARIES: Readonly<Record<string, Untraced>> = {
  ...all('agenda bee-queue bull graphile-worker', JOBS),
  'pg-boss': {
    ...JOBS,
    ownSpans: {
      since: '12.36.0',
      hint: "for a job to continue its sender's trace, give it the option openTelemetry: { propagateContext: true }",
    },
  },
  ...all('@confluentinc/kafka-javascript node-rdkafka rhea zeromq', {
    work: 'messages',
    remedy: directive('the functions that send and handle them'),
  }),
  ...all('mariadb neo4j-driver pg-native sqlite3', QUERIES),
  couchbase: {
    ...QUERIES,
    ownSpans: { since: '4.7.0', optIn: 'give connect() the option tracer: couchbase.getOTelTracer()' },
  },
  ...all('@modelcontextprotocol/client @modelcontextprotocol/server', {
    work: 'requests',
    ownSpans: { since: '2.5.0', optIn: 'give it the option openTelemetry: true' },
  }),
  'graphql-jit': { work: 'compiled operations', remedy: directive('their resolvers'), bypasses: 'graphql' },
};
