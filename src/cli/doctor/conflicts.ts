import { findPackage } from '../../../hooks/packages.js';
import { API, isApiCompatible } from '../../agent/checks/incompatibilities.js';
import type { Inspection } from '../../inspection/inspect.js';
import { type Installed, readPackageJson } from '../../inspection/installed.js';
import type { Finding } from './findings.js';

/**
 * Agents and SDKs that conflict with Probewright in the same process. They either create duplicate spans, or
 * register their own tracer provider and so receive Probewright's spans.
 */
const CONFLICTING_AGENTS = [
  '@opentelemetry/auto-instrumentations-node',
  '@opentelemetry/sdk-node',
  '@opentelemetry/sdk-trace-node',
  'newrelic',
  'elastic-apm-node',
  '@elastic/opentelemetry-node',
  '@instana/collector',
  '@splunk/otel',
  'applicationinsights',
  '@azure/monitor-opentelemetry',
  '@vercel/otel',
  '@google-cloud/trace-agent',
];

/** Agents that are tested to work in the same process as Probewright. */
const COMPATIBLE_AGENTS = ['dd-trace', '@sentry/node'];

/** Matches a Node flag that preloads a module, and captures the module's specifier. */
const PRELOAD_FLAG =
  /(?:^|[\s"'=])(?:--import|--require|-r|--loader|--experimental-loader)[\s=]+["']?([^\s"']+)/g;

/**
 * Returns the specifiers that a command preloads, each with a slash added at both ends. A search for
 * `/dd-trace/` then matches both `dd-trace` and `./node_modules/dd-trace/init.js`, but not `dd-trace-api`.
 */
function parsePreloads(command: unknown): string[] {
  const matches = [...String(command).matchAll(PRELOAD_FLAG)];
  return matches.map(([, module]) => `/${module}/`.replaceAll('\\', '/'));
}

/**
 * Checks for other agents and for incompatible copies of @opentelemetry/api, and checks that some command
 * loads Probewright. `otherCommands` are command lines from outside package.json, such as from pm2's
 * configuration. The `origin` of a command says where it was found, for messages.
 */
export function checkConflicts(
  { app }: Inspection,
  installed: readonly Installed[],
  otherCommands: readonly { origin: string; command: string }[],
): Finding[] {
  const { scripts = {}, dependencies = {} } = readPackageJson(app.folder);
  const commands = [
    { origin: 'NODE_OPTIONS', preloads: parsePreloads(process.env.NODE_OPTIONS) },
    ...Object.entries(scripts).map(([name, command]) => ({
      origin: `the script "${name}"`,
      preloads: parsePreloads(command),
    })),
    ...otherCommands.map(({ origin, command }) => ({ origin, preloads: parsePreloads(command) })),
  ];
  const findPreloadOrigin = (name: string) =>
    commands.find(({ preloads }) => preloads.some((module) => module.includes(`/${name}/`)))?.origin;
  const findings: Finding[] = [];

  for (const name of CONFLICTING_AGENTS) {
    const origin = findPreloadOrigin(name);
    if (origin) {
      findings.push({
        level: 'problem',
        message: `${origin} preloads ${name}, which doubles spans or takes ours; keep one agent`,
        package: name,
      });
    } else if (Object.hasOwn(dependencies, name)) {
      findings.push({
        level: 'warning',
        message: `the app depends on ${name}; if it starts that, spans are doubled or lost`,
        package: name,
      });
    }
  }

  for (const name of COMPATIBLE_AGENTS) {
    if (!findPreloadOrigin(name) && !Object.hasOwn(dependencies, name)) continue;
    const message = `${name} can run beside Probewright; each keeps its own traces, and the app pays for both`;
    findings.push({ level: 'note', message, package: name });
  }

  const agentApiVersion = findPackage(require.resolve(API))?.version ?? '';
  for (const { copy, isForDevelopment } of installed) {
    const { name, version, root: path } = copy;
    if (name !== API || isApiCompatible(version, agentApiVersion)) continue;
    const message = `${API} ${version} in ${path} cannot use Probewright's ${agentApiVersion}, so its spans are dropped; try \`npm dedupe\``;
    findings.push({ level: isForDevelopment ? 'warning' : 'problem', message, package: name, version, path });
  }
  if (findings.length === 0) {
    findings.push({ level: 'ok', message: `no other agent, and no copy of ${API} that clashes` });
  }

  const origin = findPreloadOrigin('probewright');
  const hint = `no script and no NODE_OPTIONS here loads Probewright; start the app with \`${process.versions.pnp ? 'yarn ' : ''}node --import probewright/register\``;
  return [
    ...findings,
    origin ? { level: 'ok', message: `${origin} loads Probewright` } : { level: 'note', message: hint },
  ];
}
