// Three routes that spend CPU time in different ways, and measure that time themselves. `GET /costs` returns
// the totals, with which the profiler's figures are compared.
import { setImmediate as nextTurn } from 'node:timers/promises';
import express from 'express';

const DOCUMENT = JSON.stringify(Array.from({ length: 30_000 }, (_, id) => ({ id, name: `product ${id}` })));
const costsMs = {};

function timed(request, work) {
  const start = performance.now();
  const result = work();
  const route = `GET ${request.route.path}`;
  costsMs[route] = (costsMs[route] ?? 0) + performance.now() - start;
  return result;
}

function sumRoots(count) {
  let sum = 0;
  for (let n = 0; n < count; n++) sum += Math.sqrt(n);
  return sum;
}

const app = express();
app.get('/loop', (request, response) => response.json(timed(request, () => sumRoots(6_000_000))));
app.get('/parse', (request, response) => response.json(timed(request, () => JSON.parse(DOCUMENT).length)));
// This route calls the same function as `/loop`, so only the active span tells their samples apart.
app.get('/steps', async (request, response) => {
  let sum = 0;
  for (let step = 0; step < 8; step++) {
    await nextTurn();
    sum += timed(request, () => sumRoots(500_000));
  }
  response.json(sum);
});
app.get('/costs', (_, response) => response.json(costsMs));

const server = app.listen(0, '127.0.0.1', () => console.log(`listening on ${server.address().port}`));
process.once('SIGTERM', () => server.close());
