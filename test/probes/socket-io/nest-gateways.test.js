import assert from 'node:assert/strict';
import { hasVersion } from '../../support/libraries.js';
import { withLibraries } from '../../support/project.js';
import { FORMATS } from '../../support/run.js';
import { assertChild, only } from '../../support/spans.js';
import { createComparedRunner } from '../http/compare.js';

const HAS_SCOPED_GATEWAYS = hasVersion('@nestjs/websockets', '>=12');

async function shop({ trace, inSpan, sleep, load, input: hasScopedGateways }) {
  await load('reflect-metadata');
  const { Catch, Injectable, Module, Scope, UseFilters, UseGuards, UseInterceptors } =
    await load('@nestjs/common');
  const { NestFactory } = await load('@nestjs/core');
  const { SubscribeMessage, WebSocketGateway } = await load('@nestjs/websockets');
  const { concat, defer, NEVER, of } = await load('rxjs');
  const { io: connect } = await load('socket.io-client');
  const work = (name) => inSpan(trace.getTracer('app'), name, () => sleep(5));
  const workAndFail = (name) => work(name).then(() => Promise.reject(new RangeError(`no stock for ${name}`)));
  const left = {};
  left.promise = new Promise((resolve) => (left.resolve = resolve));

  class Apology {
    async catch(_error, host) {
      await work('filter');
      host.switchToWs().getClient().emit('exception', { message: 'sorry' });
    }
  }
  Catch()(Apology);

  class Orders {
    async handleConnection(socket) {
      await work('join');
      socket.emit('welcome');
    }
    async handleDisconnect() {
      await work('leave');
      left.resolve();
    }
    answer() {
      return work('answer').then(() => 'done');
    }
    rejects() {
      return workAndFail('rejects');
    }
    filtered() {
      return workAndFail('filtered');
    }
    intercepted() {
      return workAndFail('intercepted');
    }
    guarded() {}
    streams() {
      return defer(() => work('streams').then(() => 'streamed'));
    }
    breaks() {
      return concat(
        of({ event: 'first' }),
        defer(() => workAndFail('breaks')),
      );
    }
    endless() {
      return concat(
        defer(() => work('endless').then(() => 'started')),
        NEVER,
      );
    }
    async unwanted(socket) {
      socket.disconnect();
      await work('unwanted');
      return NEVER;
    }
  }
  class Scoped {
    scoped() {
      return workAndFail('scoped');
    }
  }
  const enhancers = {
    filtered: [UseFilters(new Apology())],
    intercepted: [UseInterceptors({ intercept: (_, next) => next.handle() })],
    guarded: [UseGuards({ canActivate: () => work('guarded').then(() => false) })],
  };
  const gateways = hasScopedGateways ? [Orders, Scoped] : [Orders];
  Injectable({ scope: Scope.REQUEST })(Scoped);
  for (const Gateway of gateways) {
    const { prototype } = Gateway;
    for (const name of Object.getOwnPropertyNames(prototype).filter(
      (each) => !/^(constructor|handle)/.test(each),
    )) {
      const decorators = [SubscribeMessage(name), ...(enhancers[name] ?? [])];
      Reflect.decorate(decorators, prototype, name, Object.getOwnPropertyDescriptor(prototype, name));
    }
    WebSocketGateway()(Gateway);
  }
  class Root {}
  Module({ providers: gateways })(Root);
  const app = await NestFactory.create(Root, { logger: false });
  const { port } = (await app.listen(0, '127.0.0.1')).address();

  const client = connect(`http://127.0.0.1:${port}`, { transports: ['websocket'] });
  const next = (event) => new Promise((resolve) => client.once(event, resolve));
  await next('welcome');
  const seen = [];
  for (const event of ['answer', 'streams', 'endless']) seen.push(await client.emitWithAck(event));
  for (const event of [
    'rejects',
    'filtered',
    'intercepted',
    'guarded',
    'breaks',
    ...(hasScopedGateways ? ['scoped'] : []),
  ]) {
    client.emit(event);
    seen.push((await next('exception')).message);
  }
  await work('before leaving');
  client.emit('unwanted');
  await left.promise;
  client.close();
  await app.close();
  return seen;
}

const endOf = ({ startTime, duration }) => startTime + duration;

const runIn = createComparedRunner(shop, {
  input: HAS_SCOPED_GATEWAYS,
  imports: { '{ trace }': '@opentelemetry/api' },
  files: withLibraries(
    ...['core', 'common', 'websockets', 'platform-express', 'platform-socket.io'].map(
      (name) => `@nestjs/${name}`,
    ),
    ...['reflect-metadata', 'rxjs', 'socket.io-client'],
  ),
});

for (const format of FORMATS) {
  describe(`a NestJS gateway (${format})`, () => {
    let result;
    const span = (name) => only(result.spans, name);
    before(async () => {
      result = await runIn({ format });
    });

    function assertCovers(event, work = event) {
      assertChild(span(work), span(`process ${event}`));
      assert.ok(endOf(span(`process ${event}`)) >= endOf(span(work)), `${event} ends before its work`);
    }

    it("waits for a method's promise or observable, and lets its answer through", () => {
      assert.deepEqual(result.value.slice(0, 3), ['done', 'streamed', 'started']);
      for (const event of ['answer', 'streams']) {
        assertCovers(event);
        assert.equal(span(`process ${event}`).status.code, 'unset');
      }
    });

    for (const event of [
      'rejects',
      'filtered',
      'intercepted',
      'breaks',
      ...(HAS_SCOPED_GATEWAYS ? ['scoped'] : []),
    ]) {
      it(`has the duration and the error of a method that fails: ${event}`, () => {
        assertCovers(event);
        const { status, attributes, events } = span(`process ${event}`);
        assert.deepEqual(status, { code: 'error', message: `no stock for ${event}` });
        assert.equal(attributes['error.type'], 'RangeError');
        assert.equal(events.length, 1);
      });
    }

    it("has a guard's refusal", () => {
      assertCovers('guarded');
      assert.equal(span('process guarded').attributes['error.type'], 'WsException');
    });

    it('has the work of an exception filter', () => assertChild(span('filter'), span('process filtered')));

    it('ends when the client leaves, before or after Nest has subscribed to an observable', () => {
      assert.ok(endOf(span('process endless')) > span('before leaving').startTime);
      assertCovers('unwanted');
    });

    it('waits for handleConnection and handleDisconnect', () => {
      assertCovers('connection', 'join');
      assertCovers('disconnect', 'leave');
    });
  });
}
