// The table of models. The first whose packages fit is a library's.
import { matchesAny } from '../../base/wildcards.js';
import { type Model, models } from '../solver/libraries.js';
import { compilerHelpers } from './compilers.js';
import { consumers } from './consumers.js';
import { containers } from './containers.js';
import { events, foreignEmitter } from './events.js';
import { express } from './express.js';
import { fastify, fastifyRoot } from './fastify.js';
import { h3 } from './h3.js';
import { hapi } from './hapi.js';
import { hono } from './hono.js';
import { knex } from './knex.js';
import { koa } from './koa.js';
import { defineGlobals, promiseMethods } from './language.js';
import { mongoose } from './mongoose.js';
import { nest, watchProviders } from './nest.js';
import { node } from './node.js';
import { passport } from './passport.js';
import { routesByShape } from './routing.js';
import { sequelize } from './sequelize.js';
import { typeorm } from './typeorm.js';
import { validators } from './validators.js';

const words = (text: string): string[] => text.trim().split(/\s+/);

/** Their calls go over the network, to a disk or to a thread, even where nothing waits for them. */
const WAITING = words(`
  fetch axios got ky node-fetch superagent undici request @nestjs/axios
  pg pg-promise postgres mysql mysql2 mariadb mssql sqlite3 better-sqlite3 kysely mongodb @prisma/client
  @fastify/postgres @fastify/mysql @fastify/redis @fastify/mongodb
  redis @redis/client ioredis iovalkey memcached @elastic/elasticsearch nodemailer fs-extra
  bcrypt bcryptjs argon2 openai @anthropic-ai/sdk @google/genai
`);

/** They build queries or commands too, and what they return may have methods that go to the server. */
const BUILDING = words(`
  sequelize-typescript @mikro-orm/* drizzle-orm objection bookshelf slonik keyv cache-manager @nestjs/cache-manager
  @aws-sdk/* aws-sdk @google-cloud/* @azure/* firebase-admin @supabase/* stripe twilio @sendgrid/* sharp execa ai
`);

/** They compute, validate, log or serve, and none of their calls is worth a span. */
const QUIET = words(`
  global lodash* underscore ramda remeda immer rxjs async bluebird p-* uuid nanoid ms semver qs slugify dayjs moment* date-fns* luxon
  debug pino* winston* log4js loglevel consola prom-client bunyan morgan chalk picocolors kleur colors dotenv* config convict envalid reflect-metadata tslib
  @hapi/boom @hapi/hoek zod-* ajv* validator class-validator class-transformer express-validator celebrate
  @sinclair/typebox typebox fluent-json-schema http-errors http-status* statuses mime* minimatch micromatch picomatch js-yaml yaml
  cors helmet compression body-parser cookie* express-async-handler express-rate-limit express-mongo-sanitize xss* hpp clone deepmerge
  swagger-* @nestjs/swagger @nestjs/config @nestjs/mapped-types @nestjs/mongoose @nestjs/throttler @nestjs/testing
  @fastify/autoload @fastify/cors @fastify/helmet @fastify/sensible @fastify/error @fastify/swagger* @fastify/type-provider-* @fastify/env
  koa-* @koa/* @hono/* react react-dom next @opentelemetry/* @sentry/* dd-trace newrelic probewright lru-cache
`);

const TABLE: readonly Model[] = [
  ...node,
  events,
  express,
  ...fastify,
  ...koa,
  hono,
  h3,
  hapi,
  ...nest,
  knex,
  mongoose,
  sequelize,
  ...typeorm,
  ...containers,
  ...passport,
  validators,
  ...consumers,
  { packages: WAITING, sinks: 'all' },
  { packages: BUILDING, sinks: 'waited' },
  { packages: QUIET, sinks: false, isPlain: true },
  { packages: ['node:*'], isPlain: true },
];

const TESTS = TABLE.map(({ packages }) => matchesAny(packages));
export const modelOf = (library: string): Model | undefined => TABLE.find((_, at) => TESTS[at]?.(library));

export function installModels(): void {
  Object.assign(models(), {
    find: modelOf,
    common: { ...promiseMethods, ...foreignEmitter, ...routesByShape },
  });
  defineGlobals({ ...compilerHelpers(), '%fastify': fastifyRoot() });
  watchProviders();
}
