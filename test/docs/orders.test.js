import assert from 'node:assert/strict';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { placeOrders } from '../../examples/orders/system.js';
import { withoutWaits } from '../probes/pools/support.js';
import { ROOT } from '../support/project.js';
import { needsServers, serverOf } from '../support/servers.js';

const env = {
  POSTGRES_URL: serverOf('postgres').url,
  REDIS_URL: serverOf('redis').url,
  AMQP_URL: serverOf('amqp').url,
};

/** A line for each span at or under this one. Siblings come in the order of their lines. */
function outline(span, spans) {
  const children = spans.filter((each) => each.parentSpanId === span.spanId && each.traceId === span.traceId);
  const name = span.name.replace(/orders_\w+/, 'orders');
  const below = children.map((child) => outline(child, spans)).sort();
  return [
    `${span.resource['service.name']} ${span.kind} ${name}`,
    ...below.flat().map((line) => `  ${line}`),
  ];
}

describe('the orders example', () => {
  needsServers('postgres', 'redis', 'amqp');

  it('draws one trace across its three services', async () => {
    const { stdout, stderr, code } = await runApp(join(ROOT, 'examples/orders/demo.js'), {
      traced: false,
      env,
    });
    assert.deepEqual([stderr, code], ['', 0]);
    assert.deepEqual(stdout.match(/(?<=^trace \w+ +)\d+ spans?/gm), ['8 spans']);
  });

  it('gives each of 40 orders at once its own whole trace, over pools of two', async () => {
    const skus = Array.from({ length: 40 }, (_, n) => `sku-${n}`);
    const { spans, stderr } = withoutWaits(await placeOrders(skus, env));
    assert.equal(stderr, '');
    const roots = spans.filter((span) => span.parentSpanId === undefined);
    assert.deepEqual([roots.length, spans.length], [40, 320]);
    for (const root of roots) {
      assert.deepEqual(outline(root, spans), [
        'gateway server POST /orders/:sku',
        '  gateway client shop.Orders/Place',
        '    orders server shop.Orders/Place',
        '      orders client INSERT orders',
        '      orders client incr',
        '      orders producer publish orders',
        '        mailer consumer process orders',
        '          mailer client UPDATE "orders"',
      ]);
    }
  });
});
