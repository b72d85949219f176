// What the agent adds to a worker thread: `node bench/threads.js`, after a build, on the Node to be measured.
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';

const ROUNDS = 5;
const WORKERS = 6;
const TASKS = 5000;
const self = fileURLToPath(import.meta.url);

if (!isMainThread) await work();
else if (process.argv[2] === 'app') await measure();
else await compare();

async function work() {
  const { trace } = await import('@opentelemetry/api');
  const tracer = trace.getTracer('bench');
  parentPort.on('message', () => {
    tracer.startSpan('task').end();
    parentPort.postMessage('done');
  });
  parentPort.postMessage('ready');
}

async function measure() {
  const cpu = () => process.cpuUsage().user + process.cpuUsage().system;
  const start = async () => {
    const worker = new Worker(self);
    await once(worker, 'message');
    return worker;
  };
  // The first one also starts the export worker.
  const first = await start();
  const before = { cpu: cpu(), rss: process.memoryUsage.rss() };
  for (let count = 0; count < WORKERS; count++) await start();
  const started = { cpu: cpu(), rss: process.memoryUsage.rss() };
  for (let count = 0; count < TASKS; count++) {
    first.postMessage('');
    await once(first, 'message');
  }
  const figures = {
    'start-up, CPU ms': (started.cpu - before.cpu) / WORKERS / 1000,
    'memory, MiB': (started.rss - before.rss) / WORKERS / 2 ** 20,
    'task with a span, CPU µs': (cpu() - started.cpu) / TASKS,
  };
  console.log(JSON.stringify(figures));
  process.exit();
}

async function compare() {
  const { runApp } = await import('../dist/testing.cjs');
  const { withHttpCollector } = await import('../test/support/collectors.js');
  const samples = { bare: [], traced: [] };
  await withHttpCollector(async ({ url }) => {
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT: url, OTEL_EXPORTER_OTLP_PROTOCOL: 'http/protobuf' };
    for (let round = 0; round < ROUNDS; round++) {
      for (const [name, list] of Object.entries(samples)) {
        const { stdout } = await runApp(self, {
          args: ['app'],
          env,
          traced: name === 'traced',
          timeout: 300_000,
        });
        list.push(JSON.parse(stdout));
      }
    }
  });
  const median = (list, key) => Math.round(list.map((each) => each[key]).sort((a, b) => a - b)[ROUNDS >> 1]);
  const medians = (list) => Object.fromEntries(Object.keys(list[0]).map((key) => [key, median(list, key)]));
  console.table({ bare: medians(samples.bare), traced: medians(samples.traced) });
}
