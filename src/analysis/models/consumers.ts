// Describes to the call-graph analysis the entry points other than HTTP routes: queue consumers, RPC methods,
// GraphQL resolvers and scheduled jobs. An entry point is a handler that a library calls, and has a label
// such as `process orders`. An `Effect` simulates one library function.
import { onField, onKey, property, propertyInto } from '../solver/heap.js';
import {
  applyDefaultEffect,
  getLibrary,
  LibraryValue,
  type Methods,
  type Model,
} from '../solver/libraries.js';
import { type Solver, solverState } from '../solver/solver.js';
import { type AbstractObject, type Call, type Effect, onObject, union, ValueSet } from '../solver/values.js';
import { LIBRARY_EMITTER_METHODS } from './events.js';
import { addEntryPoint, flatten, libraryArguments, named, returnsThis } from './helpers.js';

/** The operands of a call that registers an entry point. */
interface Registration {
  /** The names of the queue, topic or tool, for the label. */
  readonly names?: ValueSet | undefined;
  readonly handlers: ValueSet | undefined;
}

/**
 * Creates the effect of a library function that registers a handler. `kind` is the start of the entry point's
 * label, such as `process` in `process orders`. `select` picks the names and handlers from the call.
 */
function registersHandler(library: string, kind: string, select: (call: Call) => Registration): Effect {
  return (call) => {
    const { solver } = call;
    const { names, handlers } = select(call);
    addEntryPoint(solver, kind, names, handlers, { args: libraryArguments(solver, library) });
    call.result.add(getLibrary(solver, library).client);
  };
}

const nameAndHandler = ({ args }: Call): Registration => ({ names: args[0], handlers: args[1] });
const nameAndLastArgument = ({ args }: Call): Registration => ({ names: args[0], handlers: args.at(-1) });

const getTopics = (consumer: AbstractObject): ValueSet => consumer.metadataSet('topics');

const KAFKA_CONSUMER_METHODS: Methods = {
  subscribe: ({ solver, thisArg, args: [options] }) =>
    onObject(thisArg, (consumer) => {
      const topics = flatten(solver, property(solver, options, 'topic'), property(solver, options, 'topics'));
      topics.flowTo(getTopics(consumer));
    }),
  run: registersHandler('kafkajs', 'process', ({ solver, thisArg, args: [options] }) => {
    const names = new ValueSet(solver);
    onObject(thisArg, (consumer) => getTopics(consumer).flowTo(names));
    const handlers = property(solver, options, 'eachMessage');
    propertyInto(options, 'eachBatch', handlers);
    return { names, handlers };
  }),
};

const createKafkaConsumer = (solver: Solver): LibraryValue =>
  new LibraryValue(getLibrary(solver, 'kafkajs'), undefined, KAFKA_CONSUMER_METHODS);

/** Calls `listener` with each own property of each object, and with each method of an instance's class. */
function onMember(
  objects: ValueSet | undefined,
  listener: (name: string, values: ValueSet, object: AbstractObject) => void,
): void {
  onObject(objects, (object) =>
    onObject(union(object.solver, object, object.ctor?.prototype), (owner) =>
      onField(owner, (name, values) => {
        if (name !== 'constructor') listener(name, values, object);
      }),
    ),
  );
}

/** Models gRPC's `server.addService(definition, implementation)`. Each method becomes an entry point. */
const addGrpcService: Effect = ({ solver, args }) =>
  onMember(args[1], (name, handlers, service) =>
    addEntryPoint(solver, 'gRPC', union(solver, name), handlers, {
      thisArg: union(solver, service),
      args: libraryArguments(solver, '@grpc/grpc-js'),
    }),
  );

const GRAPHQL_OPERATIONS: Readonly<Record<string, string>> = { Query: 'query', Mutation: 'mutation' };

/**
 * Models a GraphQL library's function that takes `{ resolvers: { Type: { field() {} } } }` or
 * `{ rootValue: { field() {} } }`. Each resolver becomes an entry point.
 */
const addGraphqlResolvers: Effect = ({ solver, args: [options], result }) => {
  const addResolver = (kind: string, name: string, handlers: ValueSet) =>
    addEntryPoint(solver, kind, union(solver, name), handlers, { args: libraryArguments(solver, 'graphql') });

  onMember(flatten(solver, property(solver, options, 'resolvers')), (type, fields) =>
    onMember(fields, (name, handlers) => {
      const operation = GRAPHQL_OPERATIONS[type];
      if (operation) addResolver(operation, name, handlers);
      else addResolver('field', `${type}.${name}`, handlers);
    }),
  );
  onMember(property(solver, options, 'rootValue'), (name, handlers) => addResolver('field', name, handlers));
  result.add(getLibrary(solver, 'graphql').client);
};

const natsSubscribe: Effect = (call) => {
  const { solver } = call;
  const [subjects, options] = call.args;
  const handlers = property(solver, options, 'callback');
  addEntryPoint(solver, 'process', subjects, handlers, { args: libraryArguments(solver, 'nats') });
  // Also simulate an ordinary library call. Normally that makes the functions written in the arguments
  // (`nestedFunctions`) callees of the function that subscribes. `callback` must count only as an entry
  // point, so the list is left empty.
  applyDefaultEffect({ ...call, nestedFunctions: [] }, getLibrary(solver, 'nats'));
};

const registersMcpHandler = (method: string): Effect =>
  registersHandler('@modelcontextprotocol/sdk', method, nameAndLastArgument);

/** A tRPC procedure's label has no name, because the name is only assigned later, as a key of the router. */
const registersTrpcProcedure = (type: string): Effect =>
  registersHandler('@trpc/server', `tRPC ${type}`, ({ args }) => ({ handlers: args[0] }));

const mqttOn: Effect = (call) => {
  const { solver } = call;
  const [events, listeners] = call.args;
  onKey(events, (event) => {
    if (event === 'message') {
      addEntryPoint(solver, 'process message', undefined, listeners, {
        args: libraryArguments(solver, 'mqtt'),
      });
    } else {
      LIBRARY_EMITTER_METHODS.on?.(call);
    }
  });
  returnsThis(call);
};

export const consumers: readonly Model[] = [
  {
    packages: ['kafkajs'],
    methods: { consumer: ({ solver, result }) => result.add(createKafkaConsumer(solver)) },
    types: { Consumer: solverState(createKafkaConsumer) },
    sinks: 'all',
  },
  {
    packages: ['amqplib', 'amqp-connection-manager'],
    methods: { consume: registersHandler('amqplib', 'process', nameAndHandler) },
    sinks: 'all',
  },
  {
    packages: ['nats', '@nats-io/*'],
    methods: {
      subscribe: natsSubscribe,
      consume: registersHandler('nats', 'process', ({ solver, args }) => ({
        handlers: property(solver, args[0], 'callback'),
      })),
    },
    sinks: 'all',
  },
  {
    packages: ['bullmq'],
    exports: { Worker: registersHandler('bullmq', 'process', nameAndHandler) },
    sinks: 'all',
  },
  { packages: ['mqtt'], methods: named('on once addListener', mqttOn), sinks: 'all' },
  {
    packages: ['bull'],
    methods: { process: registersHandler('bull', 'process', nameAndLastArgument) },
    sinks: 'all',
  },
  {
    packages: ['socket.io'],
    methods: named('on once', registersHandler('socket.io', 'process', nameAndHandler)),
    sinks: false,
  },
  { packages: ['@grpc/grpc-js'], methods: { addService: addGrpcService } },
  {
    packages: ['@modelcontextprotocol/sdk'],
    methods: {
      ...named('tool registerTool', registersMcpHandler('tools/call')),
      ...named('prompt registerPrompt', registersMcpHandler('prompts/get')),
      ...named('resource registerResource', registersMcpHandler('resources/read')),
    },
  },
  {
    packages: ['@trpc/server'],
    methods: {
      query: registersTrpcProcedure('query'),
      mutation: registersTrpcProcedure('mutation'),
      subscription: registersTrpcProcedure('subscription'),
    },
    sinks: false,
  },
  {
    packages: [
      'graphql',
      '@apollo/server',
      'apollo-server*',
      'graphql-yoga',
      '@graphql-tools/schema',
      'graphql-http',
      'express-graphql',
    ],
    exports: named(
      'ApolloServer createSchema makeExecutableSchema graphql createHandler graphqlHTTP',
      addGraphqlResolvers,
    ),
    sinks: false,
  },
  {
    packages: ['node-cron', 'node-schedule', 'cron'],
    exports: named(
      'schedule scheduleJob CronJob',
      registersHandler('node-cron', 'schedule', ({ solver, args }) => ({
        handlers: union(solver, args[1], args[2]),
      })),
    ),
    sinks: false,
  },
];
