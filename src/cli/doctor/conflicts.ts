import { findPackage } from '../../../hooks/packages.js';
import { API, isApiCompatible } from '../../agent/checks/incompatibilities.js';
import type { Inspection } from '../../inspection/inspect.js';
import { type Installed, readPackageJson } from '../../inspection/installed.js';
import type { Finding } from './findings.js';

/**
 * Agents and SDKs that duplicate Probewright's spans, or receive them instead, when both run in a process.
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
 * Returns the modules that a command preloads, wrapped in slashes so that `/name/` matches a package name.
 */
function parsePreloads(command: unknown): string[] {
  const matches = [...String(command).matchAll(PRELOAD_FLAG)];
  return matches.map(([, module]) => `/${module}/`.replaceAll('\\', '/'));
}

/**
 * Checks for other agents, for incompatible copies of @opentelemetry/api, and that something loads
 * Probewright. `otherCommands` are command lines from outside package.json, each with a description of where
 * it was found.
 */
export function checkConflicts(
  { app }: Inspection,
  installed: readonly Installed[],
  otherCommands: readonly { place: string; command: string }[],
): Finding[] {
  const { scripts = {}, dependencies = {} } = readPackageJson(app.folder);
  const commands = [
    { place: 'NODE_OPTIONS', preloads: parsePreloads(process.env.NODE_OPTIONS) },
    ...Object.entries(scripts).map(([name, command]) => ({
      place: `the script "${name}"`,
      preloads: parsePreloads(command),
    })),
    ...otherCommands.map(({ place, command }) => ({ place, preloads: parsePreloads(command) })),
  ];
  const findPreloadOrigin = (name: string) =>
    commands.find(({ preloads }) => preloads.some((module) => module.includes(`/${name}/`)))?.place;
  const findings: Finding[] = [];

  for (const name of CONFLICTING_AGENTS) {
    const place = findPreloadOrigin(name);
    if (place) {
      findings.push({
        level: 'problem',
        message: `${place} preloads ${name}, which doubles spans or takes ours; keep one agent`,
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

  for (const name of COMPATIBLE_AGENTS.filter(
    (agent) => findPreloadOrigin(agent) || Object.hasOwn(dependencies, agent),
  )) {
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

  const place = findPreloadOrigin('probewright');
  const hint = `no script and no NODE_OPTIONS here loads Probewright; start the app with \`${process.versions.pnp ? 'yarn ' : ''}node --import probewright/register\``;
  return [
    ...findings,
    place ? { level: 'ok', message: `${place} loads Probewright` } : { level: 'note', message: hint },
  ];
}
