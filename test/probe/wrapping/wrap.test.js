import assert from 'node:assert/strict';
import { channel } from 'node:diagnostics_channel';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { around } from 'probewright/probe';
import { importSource } from '../../support/unit.js';

const { Patches } = await importSource('src/instrumentation/patches.ts');

function probe() {
  const owner = {
    enabled: true,
    faults: [],
    isEnabled: () => owner.enabled,
    reportError: (error) => owner.faults.push(error),
  };
  return { owner, patches: new Patches(owner) };
}

const adding = (text) => (original) =>
  function (...args) {
    return original.apply(this, args) + text;
  };

describe('wrap', () => {
  it('keeps name, length, kind and own properties', async () => {
    const read = Object.assign(async function read(_path, _options) {}, {
      native: 1,
      [promisify.custom]: async () => 'custom',
    });
    const target = { read };
    probe().patches.wrap(
      target,
      'read',
      (original) =>
        (...args) =>
          original(...args),
    );
    assert.notEqual(target.read, read);
    assert.deepEqual([target.read.name, target.read.length, target.read.native], ['read', 2, 1]);
    assert.equal(target.read.constructor.name, 'AsyncFunction');
    assert.equal(await promisify(target.read)(), 'custom');
    assert.deepEqual(Object.keys(target.read), ['native']);
  });

  it('keeps a class constructible, extensible and its statics inherited', () => {
    class Base {
      static kind = 'base';
      size = 1;
    }
    class Client extends Base {}
    const target = { Client };
    let made = 0;
    probe().patches.wrap(
      target,
      'Client',
      (original) =>
        function (...args) {
          made++;
          return Reflect.construct(original, args, new.target);
        },
    );
    class Special extends target.Client {}
    assert.ok(new target.Client() instanceof Client);
    assert.ok(new Special() instanceof Special);
    assert.deepEqual([made, target.Client.kind, new Client() instanceof target.Client], [2, 'base', true]);
  });

  it('is idempotent for a probe, also through a re-export and beneath a foreign wrapper', () => {
    const { owner, patches } = probe();
    const target = { greet: () => 'hi' };
    patches.wrap(target, 'greet', adding('!'));
    const reExport = { hello: target.greet };
    target.greet = adding(' there')(target.greet);
    const again = new Patches(owner);
    again.wrap(target, 'greet', adding('!'));
    again.wrap(reExport, 'hello', adding('!'));
    assert.deepEqual([target.greet(), reExport.hello()], ['hi! there', 'hi!']);
  });

  it("can be undone beneath somebody's later wrapper, and goes inert where a reference was kept", () => {
    const { patches } = probe();
    const target = { greet: () => 'hi' };
    patches.wrap(target, 'greet', adding('!'));
    const kept = target.greet;
    target.greet = adding(' there')(target.greet);
    patches.undo();
    assert.deepEqual([target.greet(), kept()], ['hi there', 'hi']);
  });

  it('restores the very descriptor, in whatever order several probes close', () => {
    fc.assert(
      fc.property(fc.shuffledSubarray([0, 1, 2, 3], { minLength: 4 }), (order) => {
        const greet = () => '';
        const target = Object.defineProperty({}, 'greet', {
          get: () => greet,
          configurable: true,
          enumerable: true,
        });
        const before = Object.getOwnPropertyDescriptor(target, 'greet');
        const open = new Map([0, 1, 2, 3].map((n) => [n, probe().patches]));
        for (const [n, patches] of open) patches.wrap(target, 'greet', adding(n));
        for (const n of order) {
          open.get(n).undo();
          open.delete(n);
          assert.equal(target.greet(), [...open.keys()].join(''));
        }
        assert.deepEqual(Object.getOwnPropertyDescriptor(target, 'greet'), before);
      }),
      { seed: 7, numRuns: 50 },
    );
  });

  it('follows later changes to an inherited method, and leaves no own property behind', () => {
    const { patches } = probe();
    const base = { greet: () => 'hi' };
    const target = Object.create(base);
    patches.wrap(target, 'greet', adding('!'));
    base.greet = () => 'hello';
    assert.equal(target.greet(), 'hello!');
    assert.deepEqual(Object.getOwnPropertyDescriptor(target, 'greet').enumerable, false);
    patches.undo();
    assert.deepEqual(Reflect.ownKeys(target), []);
  });

  it('names what it cannot wrap', () => {
    assert.throws(
      () => probe().patches.wrap({ size: 3 }, 'size', adding('')),
      /cannot wrap "size": it is 3, not a function/,
    );
    assert.throws(
      () => probe().patches.wrap({ greet() {} }, 'greet', () => {}),
      /a wrapper must return a function/,
    );
  });

  for (const when of ['before', 'after']) {
    for (const outcome of ['returns', 'throws']) {
      it(`hides a fault ${when} an original that ${outcome}, which runs once`, () => {
        const fault = new Error('probe');
        const raise = () => {
          throw fault;
        };
        const plain = (original) => () => {
          if (when === 'before') raise();
          try {
            return original();
          } finally {
            raise();
          }
        };
        for (const wrapper of [plain, around({ [when]: raise })]) {
          const { owner, patches } = probe();
          const appError = new Error('app');
          let runs = 0;
          const target = {
            work() {
              runs++;
              if (outcome === 'throws') throw appError;
              return 'result';
            },
          };
          patches.wrap(target, 'work', wrapper);
          if (outcome === 'throws') assert.throws(target.work, (error) => error === appError);
          else assert.equal(target.work(), 'result');
          assert.deepEqual([runs, owner.faults], [1, [fault]]);
        }
      });
    }
  }

  it("does not blame the probe for the library's error, however deep the recursion", () => {
    const { owner, patches } = probe();
    const target = { down: (n) => (n === 0 ? assert.fail('bottom') : target.down(n - 1)) };
    patches.wrap(target, 'down', adding(''));
    assert.throws(() => target.down(3), /bottom/);
    assert.deepEqual(owner.faults, []);
  });
});

describe('subscribe', () => {
  it("catches the listener's errors, is inactive while the probe is disabled, and unsubscribes on undo", () => {
    const { owner, patches } = probe();
    const published = channel('probewright-test');
    const heard = [];
    patches.subscribe('probewright-test', (message) => heard.push(message.text.trim()));
    published.publish({ text: 'one' });
    published.publish({});
    owner.enabled = false;
    published.publish({ text: 'two' });
    patches.undo();
    assert.deepEqual([heard, owner.faults.length, published.hasSubscribers], [['one'], 1, false]);
  });
});
