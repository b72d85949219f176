import assert from 'node:assert/strict';
import { graphOf } from './support.js';

describe("the call graph's models", () => {
  it('Express: finds full paths, the handler inside a wrapper, and middleware', () => {
    const { routes, under } = graphOf({
      'app.js': `const express = require('express'); const app = express(); const routes = require('./routes');
        app.use(function log(req, res, next) { next(); }); app.use(process.env.PREFIX || '/v1', routes); app.use('/graphql', function graphql(req, res) {});
        app.get('env'); app.get(['/a', '/b'], [function check(q, s, n) {}, function both() {}]); app.use(function late(q, s, n) {}); app.use(function failed(e, q, s, n) {});`,
      'routes.js': `const router = require('express').Router(); const users = require('./users'); const posts = require('express').Router();
        posts.get('/', require('express-async-handler')(async function list() {}));
        [{ path: '/users', route: users }, { path: '/posts', route: posts }].forEach((each) => { router.use(each.path, each.route); });
        module.exports = router;`,
      'users.js': `const router = require('express').Router(); const db = new (require('pg').Pool)();
        const catchAsync = (fn) => (req, res, next) => { Promise.resolve(fn(req, res, next)).catch(next); };
        const auth = (role) => async (req, res, next) => { await fetch(role); next(); };
        class Users { remove() {} } const users = new Users();
        const create = catchAsync(async () => { await db.query('x'); });
        router.route('/').post(auth('admin'), create).get(catchAsync(async () => {}));
        router.delete('/:id', catchAsync(users.remove.bind(users))); module.exports = router;`,
    });
    assert.deepEqual(routes, [
      'GET /a > both',
      'GET /b > both',
      'ALL /graphql > graphql',
      'GET /v1/posts > list',
      'GET /v1/users > router.get /',
      'POST /v1/users > create',
      'DELETE /v1/users/:id > Users.remove',
    ]);
    assert.deepEqual(under('POST /v1/users'), ['auth.<anonymous>', 'create', 'fetch', 'log', 'pg']);
    assert.deepEqual(under('GET /a'), ['both', 'check', 'log']);
  });

  it('Express: keeps apart the routers that one factory makes', () => {
    const { routes, under } = graphOf({
      'app.js': `const express = require('express'); const app = express();
        function crud(service) { const router = express.Router(); router.get('/', (req, res) => service.list()); return router; }
        const users = { list() {} }; const posts = { list() {} }; app.use('/users', crud(users)); app.use('/posts', crud(posts));
        app.locals.cache = require('redis').createClient(); app.set('mailer', { send() {} });
        app.post('/mail', function mail(req) { req.app.locals.cache.get('k'); req.app.get('mailer').send(); });`,
    });
    assert.equal(routes.length, 3);
    assert.deepEqual(under('GET /users'), ['router.get /', 'users.list']);
    assert.deepEqual(under('POST /mail'), ['mail', 'redis', 'send']);
  });

  it('Express: ties the method, path and handler that a helper gets in one object', () => {
    const { routes } = graphOf({
      'app.js': `const express = require('express');
        class Base { router = express.Router(); route({ method, path, handler }) { this.router[method](path, handler.bind(this)); } }
        class A extends Base { constructor() { super(); this.route({ method: 'get', path: '/x', handler: this.x }); this.route({ method: 'post', path: '/y', handler: this.y }); } x() {} y() {} }
        const base = process.env.BASE || ''; express().use(base + '/a', new A().router);`,
    });
    assert.deepEqual(routes, ['GET /a/x > A.x', 'POST /a/y > A.y']);
  });

  it("keeps apart the work that routes give to a transaction's helper, and the handlers that are wrapped in bulk", () => {
    const { under } = graphOf({
      'app.js': `const app = require('express')(); const db = require('knex')({});
        const withTransactions = (make) => ({ atomic: async (work) => db.transaction(async function inside(client) { return work(make(client)); }) });
        const store = withTransactions(() => ({})); const wrap = (handler) => (req) => handler(req);
        const plain = { a() { return store.atomic(function one() {}); }, b() { return store.atomic(function two() {}); } };
        const wrapped = Object.fromEntries(Object.entries(plain).map(([name, handler]) => [name, wrap(handler)]));
        app.get('/a', wrapped.a); app.get('/b', wrapped.b);`,
    });
    const work = (label) => under(label).filter((name) => /^(one|two)$/.test(name));
    assert.deepEqual([work('GET /a'), work('GET /b')], [['one'], ['two']]);
  });

  it("leads from a callback's `done` to the last callback of the same call of a library", () => {
    const { calls } = graphOf({
      'app.js': `function step(item, done) { done(); } function finish() {} function main(list) { require('async').each(list, step, finish); }`,
    });
    assert.deepEqual(calls, ['main > finish', 'main > step', 'step > finish']);
  });

  it('finds the controllers of routing-controllers, tsoa, inversify-express-utils and fastify-decorators', () => {
    const { routes } = graphOf({
      'a.ts': `import { JsonController, Get } from 'routing-controllers'; @JsonController('/a') class A { @Get('/:id') one() {} }`,
      'b.ts': `import { Route, Put } from 'tsoa'; @Route('b') class B { @Put('{id}') save() {} }`,
      'c.ts': `import { controller, httpPost } from 'inversify-express-utils'; @controller('/c') class C { @httpPost('/') add() {} }`,
      'd.ts': `import { Controller, DELETE, GET } from 'fastify-decorators';
        @Controller({ route: '/d' }) class D { @GET({ url: '/:id' }) one() {} } @Controller('/e') class E { @DELETE('/') drop() {} }`,
    });
    assert.deepEqual(routes, [
      'GET /a/:id > A.one',
      'PUT /b/:id > B.save',
      'POST /c > C.add',
      'GET /d/:id > D.one',
      'DELETE /e > E.drop',
    ]);
  });

  it('Fastify: gives a typed plugin only its own prefix, and opens the hooks of @fastify/auth', () => {
    const { routes, under } = graphOf({
      'app.ts': `import Fastify, { type FastifyPluginAsync } from 'fastify'; function verify() {}
        const users: FastifyPluginAsync = async (app) => { app.get('/', { preHandler: app.auth([verify]) }, function list() {}); };
        Fastify().register(users, { prefix: '/users' });`,
    });
    assert.deepEqual(routes, ['GET /users > list']);
    assert.deepEqual(under('GET /users'), ['list', 'verify']);
  });

  it("Nest: has modules' paths and middleware, and what runs for a parameter", () => {
    const { routes, under } = graphOf({
      'app.ts': `import { Controller, Get, Module, Param, Post, RequestMethod, createParamDecorator } from '@nestjs/common';
        import { NestFactory, RouterModule } from '@nestjs/core';
        class Auth { use() {} } function log() {} class ById { transform() {} } const Me = createParamDecorator(function me() {});
        @Controller('users') class Users { @Get() list(@Me() user) {} @Post() add() {} @Get(':id') one(@Param('id', ById) user) {} }
        @Controller('stats') class Stats { @Get() all() {} } @Controller() class Health { @Get('health') check() {} }
        @Module({ controllers: [Stats] }) class Admin {}
        @Module({ imports: [RouterModule.register([{ path: 'in', children: [{ path: 'admin', module: Admin }] }])], controllers: [Users, Health] })
        class App { configure(consumer) { consumer.apply(Auth).forRoutes({ path: 'users', method: RequestMethod.POST }, 'in/*').apply(log).exclude('users/:key').forRoutes(Users); } }
        (await NestFactory.create(App)).setGlobalPrefix('api', { exclude: ['health'] });`,
    });
    assert.deepEqual(
      routes.map((route) => route.split(' > ')[0]).map((label) => `${label}: ${under(label).join(' ')}`),
      [
        'GET /api/in/admin/stats: Auth.use Stats.all',
        'GET /api/users: Users.list log me',
        'POST /api/users: Auth.use Users.add log',
        'GET /api/users/:id: ById.transform Users.one',
        'GET /health: Health.check',
      ],
    );
  });

  it("Nest: runs a parameter's pipe in compiled code too", () => {
    const { under } = graphOf({
      'app.js': `const common = require('@nestjs/common'); class ById { transform() {} } let Users = class Users { one(user) {} };
        __decorate([common.Get(':id'), __param(0, common.Param('id', ById))], Users.prototype, 'one', null);
        Users = __decorate([common.Controller('users')], Users);`,
    });
    assert.deepEqual(under('GET /users/:id'), ['ById.transform', 'Users.one']);
  });

  const CONTAINERS = {
    tsyringe: `import { container, inject } from 'tsyringe'; container.registerSingleton('store', Sql); container.register('other', { useClass: Memory });
      class Users { constructor(@inject('store') private store) {} list() { this.store.get(); } } function main() { container.resolve(Users).list(); }`,
    InversifyJS: `import { Container, inject } from 'inversify'; const STORE = Symbol.for('store'); const container = new Container();
      class Users { @inject(STORE) store; list() { this.store.get(); } } container.bind(STORE).to(Sql).inSingletonScope(); container.bind('other').to(Memory);
      container.bind('users').to(Users); function main() { container.get('users').list(); }`,
    TypeDI: `import { Container, Inject, Token } from 'typedi'; const STORE = new Token('store'); const OTHER = new Token('other');
      class Users { @Inject(STORE) store; list() { this.store.get(); } } Container.set(STORE, new Sql()); Container.set(OTHER, new Memory());
      function main() { Container.get(Users).list(); }`,
    Awilix: `import { asClass, asFunction, createContainer } from 'awilix';
      class Users { constructor({ store }) { this.store = store; } list() { this.store.get(); } }
      const container = createContainer().register({ users: asClass(Users).singleton(), store: asFunction(() => new Sql()), other: asClass(Memory) });
      function main() { container.resolve('users').list(); }`,
  };
  for (const [name, source] of Object.entries(CONTAINERS))
    it(`${name}: injects by token`, () => {
      const { calls } = graphOf({ 'app.ts': `class Sql { get() {} } class Memory { get() {} } ${source}` });
      assert.deepEqual(calls, ['Users.list > Sql.get', 'main > Users.list']);
    });

  it("Sequelize: finds a row's methods, and runs the hooks of its model alone", () => {
    const { calls, sinks } = graphOf({
      'app.js': `const { Model, Sequelize } = require('sequelize'); const db = new Sequelize();
        const Post = db.define('post', {}, { hooks: { beforeCreate: function () {} } }); Post.prototype.format = function () {};
        function hash() {} class User extends Model {} User.addHook('beforeSave', hash);
        async function write() { (await Post.create({})).format(); } async function rename() { await (await User.findByPk(1)).save(); }`,
    });
    assert.deepEqual(calls, ['rename > hash', 'write > Post.format', 'write > hooks.beforeCreate']);
    assert.deepEqual(sinks, ['<module> > sequelize', 'rename > sequelize', 'write > sequelize']);
  });

  it('h3: finds the routes of both versions, and middleware', () => {
    const { routes, under } = graphOf({
      'app.js': `import { H3, createApp, createRouter, defineEventHandler, defineHandler } from 'h3';
        function show() {} const users = new H3().get('/:id', defineHandler({ handler: show }));
        new H3().use(function log() {}).mount('/users', users).on('PUT', '/cart', function fill() {});
        const router = createRouter(); router.post('/orders', defineEventHandler(function order() {}));
        createApp().use('/v1', router);`,
    });
    assert.deepEqual(routes.toSorted(), [
      'GET /users/:id > show',
      'POST /v1/orders > order',
      'PUT /cart > fill',
    ]);
    assert.deepEqual(under('GET /users/:id'), ['log', 'show']);
  });

  it('socket.io: takes each event for an entry point', () => {
    const { routes, under } = graphOf({
      'app.js': `import { Server } from 'socket.io'; const io = new Server();
        io.of('/shop').on('connection', function join(socket) { socket.on('order', async function order() { await fetch('x'); }); });`,
    });
    assert.deepEqual(routes.toSorted(), ['process connection > join', 'process order > order']);
    assert.deepEqual(under('process order'), ['fetch', 'order']);
  });

  it('Fastify: follows plugins, prefixes, decorations, hooks and autoload', () => {
    const { routes, under } = graphOf({
      'app.js': `import Fastify from 'fastify'; import autoload from '@fastify/autoload'; import { join } from 'node:path';
        const app = Fastify(); app.register(import('@fastify/postgres'));
        app.register(autoload, { dir: join(import.meta.dirname, 'plugins') }); app.register(autoload, { dir: join(import.meta.dirname, 'routes'), options: { prefix: '/api' } });
        app.register(async (admin) => { admin.addHook('onRequest', async function guard() {}); admin.route({ method: ['GET', 'HEAD'], url: '/stats', handler() { this.users.count(); } }); }, { prefix: '/admin' });`,
      'plugins/users.js': `import fp from 'fastify-plugin';
        const make = (fastify) => ({ find: () => fastify.pg.query('x'), count() {} });
        export default fp(async (fastify) => { fastify.decorate('users', make(fastify)); fastify.decorateRequest('check', function check() {}); });`,
      'routes/users/index.js':
        "export default async (app) => { const { users } = app; app.get('/:id', { preHandler: async function load(request) { request.check(); } }, async (request) => users.find()); };",
      'routes/users/ignored.js': 'export const helper = () => {};',
    });
    assert.deepEqual(routes, [
      'GET /admin/stats > admin.route GET /stats handler',
      'HEAD /admin/stats > admin.route GET /stats handler',
      'GET /api/users/:id > app.get /:id',
    ]);
    assert.deepEqual(under('GET /admin/stats'), ['admin.route GET /stats handler', 'count', 'guard']);
    assert.deepEqual(under('GET /api/users/:id'), [
      '@fastify/postgres',
      'app.get /:id',
      'app.get /:id preHandler',
      'check',
      'find',
    ]);
  });

  it('Nest: injects by type and by token, and follows guards, events and commands', () => {
    const { routes, under } = graphOf({
      'main.ts': `import { NestFactory } from '@nestjs/core'; import { Module, VersioningType } from '@nestjs/common'; import { MAILER, Smtp, Sql, Store } from './parts';
        @Module({ providers: [{ provide: Store, useClass: Sql }, { provide: MAILER, useFactory: () => new Smtp() }] }) class App {}
        async function bootstrap() { const app = await NestFactory.create(App); app.setGlobalPrefix('api'); app.enableVersioning({ type: VersioningType.URI }); } bootstrap();`,
      'parts.ts': `import { Repository } from 'typeorm'; import { OnEvent } from '@nestjs/event-emitter'; import { CommandHandler } from '@nestjs/cqrs'; import { Cron } from '@nestjs/schedule';
        export const MAILER = Symbol('mailer'); export abstract class Store { abstract save(): void } export class Memory extends Store { save() {} }
        export class Sql extends Store { constructor(private readonly repo: Repository<any>) { super(); } save() { return this.repo.save({}); } }
        export class Smtp { send() {} } export class Guard { canActivate() {} } export class Pay {} @CommandHandler(Pay) class Payer { execute() {} }
        class Audit { @OnEvent('user.*') note() {} @OnEvent('post.made') other() {} @Cron('* * * * *') sweep() {} }`,
      'users.ts': `import { Controller, Get, Inject, Post, UseGuards } from '@nestjs/common'; import { EventEmitter2 } from '@nestjs/event-emitter'; import { CommandBus } from '@nestjs/cqrs';
        import { Guard, MAILER, Pay, Store } from './parts';
        class Crud { @Get(':id') one() {} }
        @Controller({ path: 'users', version: '1' }) export class Users extends Crud {
          @Inject(MAILER) private mailer: any;
          constructor(private store: Store, private events: EventEmitter2, private bus: CommandBus) { super(); }
          @UseGuards(Guard) @Post() create() { this.store.save(); this.mailer.send(); this.events.emit('user.made'); this.bus.execute(new Pay()); }
        }`,
    });
    assert.deepEqual(routes, [
      'POST /api/v1/users > Users.create',
      'GET /api/v1/users/:id > Crud.one',
      'schedule sweep > Audit.sweep',
    ]);
    assert.deepEqual(under('POST /api/v1/users'), [
      'Audit.note',
      'Guard.canActivate',
      'Payer.execute',
      'Smtp.send',
      'Sql.save',
      'Users.create',
      'typeorm',
    ]);
  });

  it('Koa, Hono and hapi: finds their routes with their prefixes', () => {
    const { routes } = graphOf({
      'koa.js': `const Router = require('@koa/router'); const inner = new Router({ prefix: '/users' }); inner.get('/:id', function koaUser() {});
        const outer = new Router(); outer.use('/koa', inner.routes()); new (require('koa'))().use(require('koa-mount')('/m', outer.routes()));`,
      'hono.mjs':
        "import { Hono } from 'hono'; const books = new Hono().get('/', function books() {}).on('PUT', '/:id', function put() {}); new Hono().basePath('/hono').route('/books', books);",
      'hapi.js': `const server = require('@hapi/hapi').server();
        server.register({ name: 'p', register(s) { s.route([{ method: 'GET', path: '/a', handler: function a() {} }, { method: 'POST', path: '/b', options: { handler: function b() {} } }]); } }, { routes: { prefix: '/hapi' } });`,
      'other.js':
        "module.exports = (app) => app.get('/unknown', function byShape() {}); require('axios').get('/no/route', {});",
    });
    assert.deepEqual(
      routes.map((route) => route.replace(/ > .*/, '')),
      [
        'GET /hapi/a',
        'POST /hapi/b',
        'GET /hono/books',
        'PUT /hono/books/:id',
        'GET /m/koa/users/:id',
        'GET /unknown',
      ],
    );
  });

  it("runs a parameter's middleware for the routes that have it, and goes on past a method that no model knows", () => {
    const { under } = graphOf({
      'koa.js': `const inner = new (require('@koa/router'))().param('id', function load() {}).novel().get('/:id', function one() {}).get('/:idle', function other() {});
        new (require('@koa/router'))().use('/koa', inner.routes());`,
      'express.js':
        "require('express')().param(['a', 'b'], function find() {}).get('/express/:b', function show() {});",
    });
    assert.deepEqual(under('GET /koa/:id'), ['load', 'one']);
    assert.deepEqual(under('GET /koa/:idle'), ['other']);
    assert.deepEqual(under('GET /express/:b'), ['find', 'show']);
  });

  it("Hono: follows what is set on a request's context", () => {
    const { under } = graphOf({
      'app.mjs': `import { Hono } from 'hono';
        const a = { list() {} }; const b = { list: function never() {} }; const c = { list: function never() {} }; const app = new Hono();
        app.get('/set', (context) => { context.set('a', a); context.set('b', b); });
        app.get('/get', function byGet(context) { context.get('a').list(); }); app.get('/var', function byVar(context) { context.var.a.list(); });`,
    });
    assert.deepEqual(under('GET /get'), ['a.list', 'byGet']);
    assert.deepEqual(under('GET /var'), ['a.list', 'byVar']);
  });

  it('hapi: follows decorations, server methods and the strategy that a route uses', () => {
    const { under } = graphOf({
      'app.js': `const server = require('@hapi/hapi').server();
        server.auth.scheme('own', (_, { check }) => ({ authenticate: () => check() })); server.auth.strategy('user', 'own', { check: function lookUp() {} });
        server.auth.strategy('token', 'jwt', { validate() {} }); server.auth.default('token');
        server.decorate('toolkit', 'done', function done() {}); server.method('users.get', function getUser() {}); server.method({ name: 'posts.get', method: function never() {} });
        server.route({ method: 'GET', path: '/own', options: { auth: { strategy: 'user' } }, handler: function own(request, h) { h.done(request.server.methods.users.get()); } });
        server.route({ method: 'GET', path: '/default', handler: function byDefault() {} });
        server.route({ method: 'GET', path: '/open', options: { auth: false }, handler: function open() {} });`,
    });
    const last = (label) =>
      under(label)
        .map((name) => name.split(/[. ]/).at(-1))
        .sort();
    assert.deepEqual(last('GET /own'), ['authenticate', 'check', 'done', 'getUser', 'handler']);
    assert.deepEqual(last('GET /default'), ['handler', 'validate']);
    assert.deepEqual(last('GET /open'), ['handler']);
  });

  it("has Nest's factory start the providers, and a query of Knex's call its listeners", () => {
    const { calls } = graphOf({
      'main.ts': `import { NestFactory } from '@nestjs/core'; import { Module } from '@nestjs/common';
        class Db { constructor() {} onModuleInit() {} } class Unused { onModuleInit() {} }
        @Module({}) class App { static forRoot() { return { providers: [Db, { provide: 'x', useFactory: () => 1 }] }; } }
        async function bootstrap() { await NestFactory.create(App.forRoot()); }`,
      'db.mjs': `import knex from 'knex'; let db; function open() { db = knex.default({}); db.on('query', function log() {}); return db; }
        async function list() { await open().select().from('a'); }`,
    });
    assert.deepEqual(
      calls.filter((call) => /^(bootstrap|list) /.test(call)),
      [
        'bootstrap > App.forRoot',
        'bootstrap > Db.constructor',
        'bootstrap > Db.onModuleInit',
        'bootstrap > useFactory',
        'list > log',
        'list > open',
      ],
    );
  });

  it("keeps apart the listeners of objects that a library's class makes in different places", () => {
    const { calls } = graphOf({
      'app.js': `const { Tarball } = require('streams'); const [a, b] = [new Tarball(), new Tarball()];
        a.on('done', function first() {}); b.on('done', function second() {}); function finish() { a.emit('done'); }`,
    });
    assert.deepEqual(
      calls.filter((call) => call.startsWith('finish')),
      ['finish > first'],
    );
  });

  it('finds MCP tools and tRPC procedures', () => {
    const { routes } = graphOf({
      'mcp.mjs': `import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
        const server = new McpServer({}); server.registerTool('weather', {}, function forecast() {}); server.prompt('review', function review() {});`,
      'trpc.mjs': `import { initTRPC } from '@trpc/server'; const t = initTRPC.context().create();
        t.router({ me: t.procedure.query(function me() {}), pay: t.procedure.use(() => {}).input({}).mutation(function pay() {}) });`,
    });
    assert.deepEqual(routes.map((route) => route.replace(/ > .*/, '')).sort(), [
      'prompts/get review',
      'tRPC mutation',
      'tRPC query',
      'tools/call weather',
    ]);
  });

  it('finds consumers, services, resolvers and the handlers that a file has by its place', () => {
    const { routes } = graphOf({
      'package.json': { dependencies: { next: '*' } },
      'queues.js': `const consumer = new (require('kafkajs').Kafka)().consumer(); consumer.subscribe({ topics: ['orders'] }); consumer.run({ eachMessage() {} });
        async function start() { const channel = await (await require('amqplib').connect()).createChannel(); channel.consume('mail', function onMail() {});
          (await require('nats').connect()).subscribe('news', { callback() {} }); }
        require('mqtt').connect().on('connect', function onConnect() {}).on('message', function onReading() {});
        new (require('bullmq').Worker)('jobs', function onJob() {}); new (require('@grpc/grpc-js').Server)().addService({}, { getStock() {} });
        new (require('@apollo/server').ApolloServer)({ resolvers: { Query: { me() {} }, User: { posts() {} } } }); require('http').createServer(function plain() {});`,
      'app/(shop)/items/[id]/route.ts': 'export async function GET() {}',
      'index.mjs': 'export const handler = async () => {};',
    });
    assert.deepEqual(routes.map((route) => route.replace(/ > .*/, '')).sort(), [
      'GET /items/[id]',
      'HTTP request',
      'field User.posts',
      'gRPC getStock',
      'handler index',
      'process jobs',
      'process mail',
      'process message',
      'process news',
      'process orders',
      'query me',
    ]);
  });

  it("Mongoose: follows a schema's statics, methods, plugins and hooks, and no other schema's", () => {
    const { calls, sinks } = graphOf({
      'models.js': `const mongoose = require('mongoose'); const user = new mongoose.Schema({}); const post = new mongoose.Schema({});
        user.statics.isTaken = function () { return this.findOne({}); }; user.methods.check = function () {}; user.pre('save', async function hash() {});
        user.plugin(function paging(schema) { schema.statics.page = function () {}; }); post.methods.check = function never() {}; post.pre('save', function never() {});
        exports.User = mongoose.model('User', user); mongoose.model('Post', post);`,
      'service.js': `const { User } = require('./models');
        async function signUp() { await User.isTaken(); await User.page(); const made = await User.create({}); made.check(); }`,
    });
    assert.deepEqual(
      calls.filter((call) => call.startsWith('signUp')),
      ['signUp > hash', 'signUp > methods.check', 'signUp > statics.isTaken', 'signUp > statics.page'],
    );
    assert.deepEqual(
      sinks.filter((sink) => !sink.startsWith('<')),
      ['signUp > mongoose', 'statics.isTaken > mongoose'],
    );
  });

  it("Passport, Joi and TypeORM: runs a strategy, a schema's checks and an entity's listeners where they are used", () => {
    const { calls, under } = graphOf({
      'express.js': `const passport = require('passport'); const Joi = require('joi');
        passport.use(new (require('passport-jwt').Strategy)({}, function verify(payload, done) { done(null); }));
        passport.use('other', new (require('passport-local').Strategy)(function never() {}));
        function auth(req) { passport.authenticate('jwt', {}, function decide() {})(req); }
        const body = Joi.object().keys({ a: 1, b: Joi.string().required().custom(function strong() {}) }); Joi.string().custom(function never() {});
        function check(req) { Joi.compile({ body }).prefs({}).validate(req); }`,
      'nest.ts': `import { Controller, Post, UseGuards } from '@nestjs/common'; import { AuthGuard, PassportStrategy } from '@nestjs/passport'; import { Strategy } from 'passport-http-bearer';
        import { BeforeInsert, Repository } from 'typeorm'; import { InjectRepository } from '@nestjs/typeorm';
        class Bearer extends PassportStrategy(Strategy) { validate() {} } class Own extends AuthGuard('bearer') { handleRequest() {} }
        class Base { @BeforeInsert() stamp() {} } class User extends Base { update() {} } class Post1 { @BeforeInsert() never() {} }
        @Controller() class Users { constructor(@InjectRepository(User) private repo: Repository<User>) {}
          @UseGuards(AuthGuard('bearer')) @Post('a') async a() { const user = this.repo.create({}); user.update(); await this.repo.save(user); }
          @UseGuards(Own) @Post('b') b() {} }`,
    });
    assert.deepEqual(
      calls.filter((call) => /^(auth|verify|check) |never/.test(call)),
      ['auth > decide', 'auth > verify', 'check > strong', 'verify > decide'],
    );
    assert.deepEqual(under('POST /a'), [
      'Base.stamp',
      'Bearer.validate',
      'User.update',
      'Users.a',
      'typeorm',
    ]);
    assert.deepEqual(under('POST /b'), ['Bearer.validate', 'Own.handleRequest', 'Users.b']);
  });

  it("takes a route's own function for its handler where all routes end with one that they share", () => {
    const paths = ['a', 'b', 'c', 'd'];
    const { routes, under } = graphOf({
      'app.js': `const make = () => require('express').Router(); const app = make(); function respond() {}
        ${paths.map((path) => `const ${path} = make(); ${path}.get('/', function own_${path}() {}, respond); app.use('/${path}', ${path});`).join('\n')}`,
    });
    assert.deepEqual(
      routes,
      paths.map((path) => `GET /${path} > own_${path}`),
    );
    assert.deepEqual(under('GET /a'), ['own_a', 'respond']);
  });

  it('marks what comes from a package, and takes no use of its data for a sink', () => {
    const { sinks, calls } = graphOf({
      'app.js': `const { promisify } = require('util'); const scrypt = promisify(require('crypto').scrypt); const pool = new (require('pg').Pool)(); const acme = require('@acme/mail/client');
        class Db extends require('@prisma/client').PrismaClient { helper = { run() {} }; }
        const hash = () => scrypt('a'); const id = () => require('crypto').randomUUID(); const read = () => require('fs').promises.readFile('a'); const mail = () => acme.send();
        async function rows() { const client = await pool.connect(); return (await client.query('x')).rows; } async function shape() { return (await rows()).map((row) => row.name.trim()).find((x) => x); }
        const users = () => new Db().user.findMany(); const own = () => new Db().helper.run(); const quiet = () => require('lodash').each([id], function visit(f) { f(); });
        const inside = () => require('knex')({}).transaction(function work(trx) { return trx('t').insert({}); });`,
    });
    assert.deepEqual(sinks, [
      'hash > node:crypto',
      'inside > knex',
      'mail > @acme/mail',
      'read > node:fs',
      'rows > pg',
      'users > @prisma/client',
      'work > knex',
    ]);
    for (const call of ['quiet > visit', 'visit > id', 'inside > work', 'own > helper.run'])
      assert.ok(calls.includes(call), `${call} in ${calls}`);
  });
});
