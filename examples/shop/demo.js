// Starts both services with `--import probewright/register`, makes one request and prints its trace.
import { startApp, startReceiver, waterfall } from 'probewright/testing';

const receiver = await startReceiver();
const apps = [];

async function serve(name, env) {
  const app = await startApp(new URL(`${name}/server.js`, import.meta.url), { receiver, env });
  apps.push(app);
  const [, url] = await app.waitForOutput(/listening on (\S+)\n/);
  return url;
}

try {
  const inventory = await serve('inventory', { PORT: '0' });
  const storefront = await serve('storefront', { PORT: '0', INVENTORY_URL: inventory });
  const response = await fetch(`${storefront}/products/teapot`);
  console.log(`GET /products/teapot answered ${await response.text()}\n`);
} finally {
  await Promise.all(apps.map((app) => app.stop()));
  await receiver.close();
}

process.stdout.write(waterfall(receiver.spans, process.stdout));
console.log(
  'To see your own app this way:\n  OTEL_TRACES_EXPORTER=tree node --import probewright/register app.js',
);
