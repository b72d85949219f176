// Queues, RPC and schedules: the other places where libraries call the app.
import { once } from '../solver/agenda.js';
import { eachField, eachKey, property } from '../solver/heap.js';
import { callLibrary, LibraryValue, library, type Methods, type Model } from '../solver/libraries.js';
import { type Call, type Effect, eachObject, Flow, flowOf, type Obj } from '../solver/values.js';
import { foreignEmitter } from './events.js';
import { addEntry, flattened, givenBy, named, returnsSelf } from './kit.js';

/** `pick` gives the names and the handlers of a call. */
const consumes =
  (
    name: string,
    kind: string,
    pick: (call: Call) => [names: Flow | undefined, handlers: Flow | undefined],
  ): Effect =>
  (call) => {
    addEntry(kind, ...pick(call), { args: givenBy(name) });
    call.result.add(library(name).result);
  };

const topicsOf = (consumer: Obj): Flow => consumer.side('topics', () => new Flow());

const KAFKA_CONSUMER: Methods = {
  subscribe: ({ self, args }) =>
    eachObject(self, (each) =>
      flattened(property(args[0], 'topic'), property(args[0], 'topics')).into(topicsOf(each)),
    ),
  run: consumes('kafkajs', 'process', ({ self, args }) => {
    const topics = new Flow();
    eachObject(self, (each) => topicsOf(each).into(topics));
    return [topics, property(args[0], 'eachBatch', property(args[0], 'eachMessage'))];
  }),
};
const kafkaConsumer = (): LibraryValue => new LibraryValue(library('kafkajs'), undefined, KAFKA_CONSUMER);

/** Each method of a service, or each field of a type among resolvers. */
function eachHandler(
  objects: Flow | undefined,
  listener: (name: string, handler: Flow, holder: Obj) => void,
): void {
  eachObject(objects, (object) => {
    const holders = flowOf(object, object.maker?.prototype);
    eachObject(holders, (holder) =>
      eachField(holder, (name, handler) => name !== 'constructor' && listener(name, handler, object)),
    );
  });
}

const addService: Effect = ({ args }) =>
  eachHandler(args[1], (name, handler, service) =>
    addEntry('gRPC', flowOf(name), handler, { self: flowOf(service), args: givenBy('@grpc/grpc-js') }),
  );

const resolvers =
  (name: string): Effect =>
  (call) => {
    const kinds: Record<string, string> = { Query: 'query', Mutation: 'mutation' };
    const contexts = library(name).result;
    eachHandler(flattened(property(call.args[0], 'resolvers')), (type, fields) =>
      eachHandler(fields, (field, handler) =>
        addEntry(kinds[type] ?? 'field', flowOf(kinds[type] ? field : `${type}.${field}`), handler, {
          args: givenBy(name),
        }),
      ),
    );
    eachHandler(property(call.args[0], 'rootValue'), (field, handler) =>
      addEntry('field', flowOf(field), handler, { args: givenBy(name) }),
    );
    call.result.add(contexts);
  };

const natsSubscribe: Effect = (call) => {
  addEntry('process', call.args[0], property(call.args[1], 'callback'), { args: givenBy('nats') });
  callLibrary({ ...call, options: [] }, library('nats'));
};

const servesMcp = (method: string): Effect =>
  consumes('@modelcontextprotocol/sdk', method, ({ args }) => [args[0], args.at(-1)]);

const mqttListen: Effect = (call) => {
  eachKey(call.args[0], (event) => {
    if (event === 'message') addEntry('process message', undefined, call.args[1], { args: givenBy('mqtt') });
    else foreignEmitter.on?.(call);
  });
  returnsSelf(call);
};

export const consumers: Model[] = [
  {
    packages: ['kafkajs'],
    methods: { consumer: ({ result }) => result.add(kafkaConsumer()) },
    types: { Consumer: once(kafkaConsumer) },
    sinks: 'all',
  },
  {
    packages: ['amqplib', 'amqp-connection-manager'],
    methods: { consume: consumes('amqplib', 'process', ({ args }) => [args[0], args[1]]) },
    sinks: 'all',
  },
  {
    packages: ['nats', '@nats-io/*'],
    methods: {
      subscribe: natsSubscribe,
      consume: consumes('nats', 'process', ({ args }) => [undefined, property(args[0], 'callback')]),
    },
    sinks: 'all',
  },
  {
    packages: ['bullmq'],
    exports: { Worker: consumes('bullmq', 'process', ({ args }) => [args[0], args[1]]) },
    sinks: 'all',
  },
  { packages: ['mqtt'], methods: named('on once addListener', mqttListen), sinks: 'all' },
  {
    packages: ['bull'],
    methods: { process: consumes('bull', 'process', ({ args }) => [args[0], args.at(-1)]) },
    sinks: 'all',
  },
  {
    packages: ['socket.io'],
    methods: named(
      'on once',
      consumes('socket.io', 'process', ({ args }) => [args[0], args[1]]),
    ),
    sinks: false,
  },
  { packages: ['@grpc/grpc-js'], methods: { addService } },
  {
    packages: ['@modelcontextprotocol/sdk'],
    methods: {
      ...named('tool registerTool', servesMcp('tools/call')),
      ...named('prompt registerPrompt', servesMcp('prompts/get')),
      ...named('resource registerResource', servesMcp('resources/read')),
    },
  },
  {
    packages: ['@trpc/server'],
    // The router gives a procedure its name, and only later.
    methods: Object.fromEntries(
      ['query', 'mutation', 'subscription'].map((type) => [
        type,
        consumes('@trpc/server', `tRPC ${type}`, ({ args }) => [undefined, args[0]]),
      ]),
    ),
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
      resolvers('graphql'),
    ),
    sinks: false,
  },
  {
    packages: ['node-cron', 'node-schedule', 'cron'],
    exports: named(
      'schedule scheduleJob CronJob',
      consumes('node-cron', 'schedule', ({ args }) => [undefined, flowOf(args[1], args[2])]),
    ),
    sinks: false,
  },
];
