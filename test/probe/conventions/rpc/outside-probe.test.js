import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../../support/project.js';
import { run } from '../../../support/run.js';
import { assertAttributes, only } from '../../../support/spans.js';

const LIBRARY = `exports.Client = class {
  target = 'cart:50051';
  async call(path, message, metadata) {
    if (message.missing) throw Object.assign(new Error('no'), { code: 5, details: 'no such cart' });
    return metadata;
  }
};`;

describe("the manual's probe for another gRPC library", () => {
  it('gets its spans, status and propagation from the kit', async () => {
    const [, probe] = /## gRPC libraries\n.*?```js\n(.*?)```/s.exec(
      readFileSync(join(ROOT, 'docs/extending/conventions.md'), 'utf8'),
    );
    const files = {
      'probe.mjs': probe,
      '.otel.yml': 'use: [./probe.mjs]\n',
      'node_modules/tiny-grpc/package.json': { name: 'tiny-grpc', version: '1.0.0' },
      'node_modules/tiny-grpc/index.js': LIBRARY,
    };
    const app = async ({ Client }) => {
      await new Client().call('/shop.Cart/Find', { missing: true }).catch(String);
      return new Client().call('/shop.Cart/Get', {});
    };
    const { spans, value } = await run(app, { imports: { '{ Client }': 'tiny-grpc' }, files });

    const span = only(spans, 'shop.Cart/Get');
    assertAttributes(span, { 'rpc.status_code': 'OK', 'server.address': 'cart', 'server.port': 50051 });
    assert.ok(value.traceparent.includes(span.spanId));
    assert.deepEqual(only(spans, 'shop.Cart/Find').status, { code: 'error', message: 'no such cart' });
  });
});
