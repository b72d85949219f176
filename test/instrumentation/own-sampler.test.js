import assert from 'node:assert/strict';
import { withLibraries } from '../support/project.js';
import { run } from '../support/run.js';

async function app({ Instrumentation, TracerProvider, probe, load, listen, send }) {
  const seen = [];
  const sampler = {
    shouldSample(_context, _traceId, _name, _kind, attributes) {
      seen.push({ ...attributes });
      return { decision: 0 };
    },
  };
  await new Instrumentation([probe()], { tracerProvider: new TracerProvider({ sampler }) }).start();
  const server = (await load('node:http')).createServer((_, response) => response.end());
  await send(await listen(server), 'GET /cart?page=2');
  server.close();
  return seen;
}

describe("a sampler of the app's own", () => {
  it("is shown a request's attributes", async () => {
    const { value } = await run(app, {
      traced: false,
      files: withLibraries('@opentelemetry/sdk-trace'),
      imports: {
        '{ Instrumentation }': 'probewright',
        '{ TracerProvider }': '@opentelemetry/sdk-trace',
        probe: 'probewright/probes/http',
      },
    });
    const ofServer = value.find((attributes) => 'url.path' in attributes);
    assert.equal(ofServer['url.path'], '/cart');
    assert.equal(ofServer['url.query'], 'page=2');
    assert.equal(ofServer['http.request.method'], 'GET');
  });
});
