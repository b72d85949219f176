import { availableParallelism, cpus } from 'node:os';
import { ensureInstalled } from './install.js';
import { chooseNode } from './node-binary.js';
import { parseOptions, usage } from './options.js';

const progress = (message) => console.error(`bench: ${message}`);

async function benchmark({ suites, ...options }) {
  if (process.platform === 'win32') throw new Error('the benchmark needs POSIX signals; on Windows, use WSL');
  if (suites.some(({ needsPeers }) => needsPeers)) ensureInstalled(progress);
  const node = chooseNode(options.node);

  const report = {
    setup: {
      node: node.version,
      platform: `${process.platform} ${process.arch}`,
      cpu: cpus()[0]?.model.trim() ?? 'an unknown CPU',
      cores: availableParallelism(),
    },
  };
  for (const { id, measure } of suites) report[id] = await measure({ ...options, node, progress });
  return report;
}

function formatReport(report, suites) {
  const { node, platform, cpu, cores } = report.setup;
  const machine = `Node ${node}, ${platform}, ${cores} cores of ${cpu}.`;
  return suites.map(({ id, format }) => `${machine}\n${format(report[id])}`).join('\n\n');
}

for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));

try {
  const options = parseOptions(process.argv.slice(2));
  if (options.help) {
    console.log(usage);
  } else {
    const report = await benchmark(options);
    console.log(options.json ? JSON.stringify(report, null, 2) : formatReport(report, options.suites));
  }
} catch (error) {
  progress(error.message);
  process.exitCode = 1;
}
