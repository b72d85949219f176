import { needsMongo } from '../../probes/mongodb/support.js';
import { generateClients } from '../../probes/prisma/generate.js';
import { withLibraries } from '../../support/project.js';
import { needsKafka, needsServers, serverOf, throwawayName } from '../../support/servers.js';
import { httpCases, sqlCases } from './cases.js';
import { checkCases } from './support.js';

const url = (kind) => JSON.stringify(serverOf(kind).url);

describe('traces.code-origin gives the calling line, however the result is used', () => {
  it('for fetch, http and axios', () => {
    const cases = {
      ...httpCases,
      imports: { ...httpCases.imports, axios: 'axios' },
      calls: {
        ...httpCases.calls,
        axios: 'axios.get(url, { proxy: false })',
        'axios fetch': "axios.create({ adapter: 'fetch' })(url)",
      },
    };
    return checkCases(cases, withLibraries('axios'));
  });

  describe('with PostgreSQL', () => {
    needsServers('postgres');

    for (const format of ['esm', 'cjs']) {
      it(`for pg, knex and Drizzle, in ${format}`, () =>
        checkCases(sqlCases, withLibraries('pg', 'knex', 'drizzle-orm'), format));
    }

    it('for TypeORM and Sequelize', () => {
      const cases = {
        imports: {
          pg: 'pg',
          '{ DataSource, EntitySchema }': 'typeorm',
          '{ DataTypes, Sequelize }': 'sequelize',
        },
        setUp: `const columns = { id: { type: Number, primary: true, generated: true }, n: { type: Number } };
          const User = new EntitySchema({ name: 'User', tableName: '${throwawayName()}', columns });
          const source = await new DataSource({
            type: 'postgres', driver: pg, url: ${url('postgres')}, poolSize: 1, entities: [User], synchronize: true,
          }).initialize();
          const users = source.getRepository(User);
          const db = new Sequelize(${url('postgres')}, { dialectModule: pg, logging: false, pool: { max: 1 } });
          const Post = await db.define('${throwawayName()}', { n: DataTypes.INTEGER }).sync();`,
        calls: {
          'typeorm find': 'users.find()',
          'typeorm findOneBy': 'users.findOneBy({ id: 1 })',
          'typeorm findAndCount': 'users.findAndCount({ take: 1 })',
          'typeorm save': 'users.save({ n: 1 })',
          'typeorm update': 'users.update(1, { n: 2 })',
          'typeorm builder': 'users.createQueryBuilder().getMany()',
          'typeorm raw': "source.query('select 1')",
          'typeorm transaction': 'source.transaction((manager) => manager.count(User))',
          'sequelize findAll': 'Post.findAll()',
          'sequelize findByPk': 'Post.findByPk(1)',
          'sequelize findAndCountAll': 'Post.findAndCountAll()',
          'sequelize create': 'Post.create({ n: 1 })',
          'sequelize update': 'Post.update({ n: 2 }, { where: { id: 1 } })',
          'sequelize raw': "db.query('select 1')",
          'sequelize transaction': 'db.transaction((transaction) => Post.count({ transaction }))',
        },
        tearDown: `await Promise.all([source.query('drop table ' + users.metadata.tableName), Post.drop()]);
          await Promise.all([source.destroy(), db.close()]);`,
      };
      return checkCases(cases, withLibraries('pg', 'typeorm', 'sequelize'), 'cjs');
    });

    it('for Postgres.js', () => {
      const cases = {
        imports: { postgres: 'postgres', '{ drizzle }': 'drizzle-orm/postgres-js' },
        setUp: `const sql = postgres(${url('postgres')}, { max: 1 });
          const db = drizzle(sql);
          if (Object.getPrototypeOf(Object.getPrototypeOf(sql\`\`)) !== Promise.prototype) throw new Error();`,
        calls: {
          tag: 'sql`select 1`',
          unsafe: "sql.unsafe('select 1').values()",
          forEach: 'sql`select 1`.forEach(() => {})',
          drizzle: "db.execute('select 1')",
        },
        tearDown: 'await sql.end();',
      };
      return checkCases(cases, withLibraries('postgres', 'drizzle-orm'));
    });

    it('for Prisma', () => {
      const schema = throwawayName();
      const cases = {
        imports: { '{ PrismaClient }': generateClients().esm, '{ PrismaPg }': '@prisma/adapter-pg' },
        setUp: `class Service extends PrismaClient {}
          const adapter = new PrismaPg({ connectionString: ${url('postgres')}, max: 2 }, { schema: '${schema}' });
          const db = new Service({ adapter, transactionOptions: { maxWait: 30000, timeout: 30000 } });
          const extended = db.$extends({ query: { $allOperations: async ({ args, query }) => query(args) } });
          await db.$executeRawUnsafe('create schema ${schema}');
          await db.$executeRawUnsafe('create table ${schema}."Post" (id int primary key)');`,
        calls: {
          model: 'db.post.findMany()',
          raw: 'db.$queryRaw`select 1`',
          extended: 'extended.post.count()',
          batch: 'db.$transaction([db.post.count(), db.post.findMany()])',
          interactive:
            'db.$transaction(async (tx) => { await tx.post.count(); return tx.$queryRaw`select 1`; })',
        },
        tearDown: `await db.$executeRawUnsafe('drop schema ${schema} cascade'); await db.$disconnect();`,
      };
      return checkCases(cases, withLibraries('@prisma/adapter-pg'));
    });
  });

  describe('with MySQL and Redis', () => {
    needsServers('mysql', 'redis');

    it('for their clients and BullMQ', () => {
      const { host, port } = serverOf('redis');
      const cases = {
        imports: {
          mysql: 'mysql',
          mysql2: 'mysql2/promise',
          Redis: 'ioredis',
          '{ createClient }': 'redis',
          '{ Queue }': 'bullmq',
        },
        setUp: `const pool = mysql2.createPool({ uri: ${url('mysql')}, connectionLimit: 1 });
          const oldPool = mysql.createPool(${url('mysql')} + '?connectionLimit=1');
          const ioredis = new Redis(${url('redis')});
          const redis = await createClient({ url: ${url('redis')} }).connect();
          const queue = new Queue('${throwawayName()}', { connection: { host: '${host}', port: ${port} } });
          await queue.waitUntilReady();`,
        calls: {
          query: "pool.query('select 1')",
          execute: "pool.execute('select 1')",
          mysql: "new Promise((resolve) => oldPool.query('select 1', resolve))",
          ioredis: "ioredis.get('absent')",
          pipeline: "ioredis.pipeline().get('absent').exec()",
          redis: "redis.get('absent')",
          multi: "redis.multi().get('absent').exec()",
          bullmq: "queue.add('job', {})",
        },
        tearDown: `await queue.obliterate();
          await Promise.all([pool.end(), oldPool.end(), ioredis.quit(), redis.quit(), queue.close()]);`,
      };
      return checkCases(cases, withLibraries('mysql', 'mysql2', 'ioredis', 'redis', 'bullmq'));
    });
  });

  describe('with RabbitMQ, NATS and Kafka', () => {
    needsServers('amqp', 'nats');
    const broker = needsKafka();

    it('for their producers', () => {
      const name = throwawayName();
      const cases = {
        imports: {
          amqp: 'amqplib',
          '{ connect }': '@nats-io/transport-node',
          '{ Kafka, Partitioners }': 'kafkajs',
        },
        setUp: `const rabbit = await amqp.connect(${url('amqp')});
          const channel = await rabbit.createConfirmChannel();
          const nats = await connect({ servers: ${url('nats')} });
          const kafka = new Kafka({ brokers: ['${broker.host}:${broker.port}'], logLevel: 0 });
          const producer = kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner });
          await producer.connect();`,
        calls: {
          amqplib: `channel.sendToQueue('${name}', Buffer.from('x'))`,
          nats: `nats.publish('${name}', 'x')`,
          kafkajs: `producer.send({ topic: '${name}', messages: [{ value: 'x' }] })`,
        },
        tearDown: `await channel.waitForConfirms();
          await Promise.all([rabbit.close(), nats.drain(), producer.disconnect()]);`,
      };
      // KafkaJS sets a negative timeout, of which Node 24 warns.
      const options = { nodeArgs: ['--disable-warning=TimeoutNegativeWarning'] };
      return checkCases(
        cases,
        withLibraries('amqplib', '@nats-io/transport-node', 'kafkajs'),
        'esm',
        options,
      );
    });
  });

  describe('with MongoDB', () => {
    const server = needsMongo();

    it('for the driver and Mongoose', () => {
      const cases = {
        imports: { mongoose: 'mongoose' },
        setUp: `await mongoose.connect('${server.url}', { dbName: '${throwawayName()}', maxPoolSize: 1 });
          const User = mongoose.model('User', new mongoose.Schema({ name: String }));
          await User.insertMany([{}, {}, {}]);
          if (User.prototype.$save !== User.prototype.save) throw new Error('the alias is lost');
          const users = mongoose.connection.db.collection('users');`,
        calls: {
          findOne: 'users.findOne()',
          toArray: 'users.find().limit(3).batchSize(2).toArray()',
          iterator: '(async () => { for await (const _ of users.find().limit(3).batchSize(2)); })()',
          query: 'User.find().lean()',
          exec: 'User.findById(new mongoose.Types.ObjectId()).exec()',
          save: 'new User().save()',
          create: 'User.create({})',
        },
        tearDown: 'await mongoose.connection.dropDatabase(); await mongoose.disconnect();',
      };
      return checkCases(cases, withLibraries('mongoose'));
    });
  });
});
