// The list of all library models. The call-graph analysis does not read the code of dependencies. Instead, a
// model describes what a library's functions do, and the model's `sinks` field says which calls may do I/O.
// Each library uses the first model in `MODELS` whose `packages` patterns match the library's name.
import { matchesAny } from '../../base/wildcards.js';
import { type Model, modelRegistry } from '../solver/libraries.js';
import type { Solver } from '../solver/solver.js';
import { createCompilerGlobals } from './compilers.js';
import { consumers } from './consumers.js';
import { containers } from './containers.js';
import { events, LIBRARY_EMITTER_METHODS } from './events.js';
import { express } from './express.js';
import { fallbackFastifyInstance, fastify } from './fastify.js';
import { h3 } from './h3.js';
import { hapi } from './hapi.js';
import { hono } from './hono.js';
import { knex } from './knex.js';
import { koa } from './koa.js';
import { defineGlobals, PROMISE_METHODS } from './language.js';
import { mongoose } from './mongoose.js';
import { nest, watchNestProviders } from './nest.js';
import { node } from './node.js';
import { passport } from './passport.js';
import { ROUTE_LIKE_METHODS } from './routing.js';
import { sequelize } from './sequelize.js';
import { typeorm } from './typeorm.js';
import { validators } from './validators.js';

const words = (text: string): string[] => text.trim().split(/\s+/);

/** Packages whose calls use the network, the disk or the thread pool, even if the app does not await them. */
const IO_PACKAGES = words(`
  fetch axios got ky node-fetch superagent undici request @nestjs/axios
  pg pg-promise postgres mysql mysql2 mariadb mssql sqlite3 better-sqlite3 kysely mongodb @prisma/client
  @fastify/postgres @fastify/mysql @fastify/redis @fastify/mongodb
  redis @redis/client ioredis iovalkey memcached @elastic/elasticsearch nodemailer fs-extra
  bcrypt bcryptjs argon2 openai @anthropic-ai/sdk @google/genai
`);

/**
 * Packages in which a call may merely build a query or a command. Such a call counts as waiting for I/O only
 * if the app awaits its result, returns the result, or calls `then` on it.
 */
const BUILDER_PACKAGES = words(`
  sequelize-typescript @mikro-orm/* drizzle-orm objection bookshelf slonik keyv cache-manager @nestjs/cache-manager
  @aws-sdk/* aws-sdk @google-cloud/* @azure/* firebase-admin @supabase/* stripe twilio @sendgrid/* sharp execa ai
`);

/** Packages that compute, validate, log or provide middleware. None of their calls is worth a span. */
const UTILITY_PACKAGES = words(`
  global lodash* underscore ramda remeda immer rxjs async bluebird p-* uuid nanoid ms semver qs slugify dayjs moment* date-fns* luxon
  debug pino* winston* log4js loglevel consola prom-client bunyan morgan chalk picocolors kleur colors dotenv* config convict envalid reflect-metadata tslib
  @hapi/boom @hapi/hoek zod-* ajv* validator class-validator class-transformer express-validator celebrate
  @sinclair/typebox typebox fluent-json-schema http-errors http-status* statuses mime* minimatch micromatch picomatch js-yaml yaml
  cors helmet compression body-parser cookie* express-async-handler express-rate-limit express-mongo-sanitize xss* hpp clone deepmerge
  swagger-* @nestjs/swagger @nestjs/config @nestjs/mapped-types @nestjs/mongoose @nestjs/throttler @nestjs/testing
  @fastify/autoload @fastify/cors @fastify/helmet @fastify/sensible @fastify/error @fastify/swagger* @fastify/type-provider-* @fastify/env
  koa-* @koa/* @hono/* react react-dom next @opentelemetry/* @sentry/* dd-trace newrelic probewright lru-cache
`);

const MODELS: readonly Model[] = [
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
  { packages: IO_PACKAGES, sinks: 'all' },
  { packages: BUILDER_PACKAGES, sinks: 'waited' },
  { packages: UTILITY_PACKAGES, sinks: false, returnsPlainData: true },
  { packages: ['node:*'], returnsPlainData: true },
];

const MATCHERS = MODELS.map((model) => ({ model, matches: matchesAny(model.packages) }));

export const findModel = (library: string): Model | undefined =>
  MATCHERS.find(({ matches }) => matches(library))?.model;

/**
 * Registers the models with a run of the analysis, and defines the global variables that the app's code can
 * read.
 */
export function installModels(solver: Solver): void {
  const registry = modelRegistry(solver);
  registry.findModel = findModel;
  registry.commonMethods = { ...PROMISE_METHODS, ...LIBRARY_EMITTER_METHODS, ...ROUTE_LIKE_METHODS };
  // `%fastify` is a global that exists only in the analysis, and holds a Fastify instance. It is the fallback
  // value of any parameter named `fastify`, because the analysis often cannot see what calls a Fastify
  // plugin.
  defineGlobals(solver, { ...createCompilerGlobals(solver), '%fastify': fallbackFastifyInstance(solver) });
  watchNestProviders(solver);
}
