/** What `probewright doctor` says about a library that has no probe. The strings are parts of its message. */
export interface UntracedLibrary {
  /** The operations that get no spans, as a plural noun such as "jobs". */
  readonly work: string;
  /**
   * How the user can add spans by hand. Shown if the installed version of the library cannot create spans.
   */
  readonly remedy?: string;
  /** Set if the library has built-in OpenTelemetry support. */
  readonly ownSpans?: {
    /** The first version that creates spans. */
    readonly since: string;
    /** How to turn the library's spans on. Undefined if they are on by default. */
    readonly optIn?: string;
    /** Extra advice, shown when the library's spans are on by default. */
    readonly hint?: string;
  };
  /**
   * The name of a traced library that this library partly replaces, so that some work gets no spans. For
   * example, graphql-jit executes operations in place of graphql, so the graphql probe does not see them.
   */
  readonly bypasses?: string;
}

const directiveAdvice = (where: string) => `put //otel:span above ${where}`;
const forPackages = (names: string, library: UntracedLibrary) =>
  Object.fromEntries(names.split(' ').map((name) => [name, library]));

const JOBS = { work: 'jobs', remedy: directiveAdvice('the functions that handle them') };
const QUERIES = { work: 'queries', remedy: directiveAdvice('the functions that make them') };

/** Well-known libraries, by package name, that have neither a probe nor an OpenTelemetry instrumentation. */
export const UNTRACED_LIBRARIES: Readonly<Record<string, UntracedLibrary>> = {
  ...forPackages('agenda bee-queue bull graphile-worker', JOBS),
  'pg-boss': {
    ...JOBS,
    ownSpans: {
      since: '12.36.0',
      hint: "for a job to continue its sender's trace, give it the option openTelemetry: { propagateContext: true }",
    },
  },
  ...forPackages('@confluentinc/kafka-javascript node-rdkafka rhea zeromq', {
    work: 'messages',
    remedy: directiveAdvice('the functions that send and handle them'),
  }),
  ...forPackages('mariadb neo4j-driver pg-native sqlite3', QUERIES),
  couchbase: {
    ...QUERIES,
    ownSpans: { since: '4.7.0', optIn: 'give connect() the option tracer: couchbase.getOTelTracer()' },
  },
  ...forPackages('@modelcontextprotocol/client @modelcontextprotocol/server', {
    work: 'requests',
    ownSpans: { since: '2.5.0', optIn: 'give it the option openTelemetry: true' },
  }),
  'graphql-jit': {
    work: 'compiled operations',
    remedy: directiveAdvice('their resolvers'),
    bypasses: 'graphql',
  },
};
