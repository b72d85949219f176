import { isAbsolute } from 'node:path';
import { type EcosystemApp, readEcosystemFiles } from './ecosystem.js';
import type { Finding } from './findings.js';

/** Matches a flag that preloads Probewright, and captures the specifier. */
const PRELOAD_FLAG = /(?:--import|--require|-r)[\s=]+["']?([^\s"']*probewright[^\s"']*)/;
const ABSOLUTE_PATH_EXAMPLE = "node_args: ['--require', require.resolve('probewright/register')]";

/**
 * Reads the pm2 ecosystem files in a folder. Returns the Node options that pm2 would pass to each app, and
 * findings for configurations in which the agent would not load.
 */
export function checkPm2(folder: string): {
  commands: { origin: string; command: string }[];
  findings: Finding[];
} {
  const commands = [];
  const findings: Finding[] = [];
  for (const { file, apps, mistake } of readEcosystemFiles(folder)) {
    if (mistake) findings.push({ level: 'warning', message: `${file} could not be read: ${mistake}`, file });
    for (const app of apps) {
      const where = `of "${app.name ?? app.script}" in ${file}`;
      const addFinding = (level: Finding['level'], message: string) =>
        findings.push({ level, message, file });
      const nodeArgs = [app.node_args ?? app.interpreter_args ?? app.interpreterArgs ?? []].flat().join(' ');
      commands.push({ origin: `node_args ${where}`, command: nodeArgs });
      const [, specifier] = PRELOAD_FLAG.exec(nodeArgs) ?? [];
      if (isCluster(app) && specifier && !isAbsolute(specifier) && !specifier.startsWith('file:')) {
        addFinding(
          'warning',
          `node_args ${where} names ${specifier}, which in cluster mode is looked for from the folder where pm2's ` +
            `daemon started, and the app does not start if it is not there; give an absolute path, as in ${ABSOLUTE_PATH_EXAMPLE}`,
        );
      }

      const settings = new Set<string>();
      for (const [key, variables] of Object.entries(app).filter(([key]) => /^env(_|$)/.test(key))) {
        for (const name of Object.keys(Object(variables))) {
          if (/^(OTEL|PROBEWRIGHT)_/.test(name)) settings.add(name);
        }
        const command = String(Object(variables).NODE_OPTIONS ?? '');
        const origin = `${key}.NODE_OPTIONS ${where}`;
        if (!isCluster(app)) {
          commands.push({ origin, command });
        } else if (PRELOAD_FLAG.test(command) && !specifier) {
          addFinding(
            'problem',
            `${origin} cannot work in cluster mode, as pm2 sets it after Node has started; use ${ABSOLUTE_PATH_EXAMPLE}`,
          );
        }
      }
      const missingFromShell = [...settings].filter((name) => process.env[name] === undefined);
      if (missingFromShell.length > 0) {
        addFinding(
          'note',
          `the env ${where} sets ${missingFromShell.join(', ')}; this report goes by the shell's variables alone`,
        );
      }
    }
  }
  return { commands, findings };
}

/** Without `exec_mode`, pm2 uses cluster mode for any Node app that sets `instances`. */
function isCluster({ exec_mode: mode, instances, interpreter = 'node' }: EcosystemApp): boolean {
  if (mode !== undefined) return /^cluster/.test(String(mode));
  return instances !== undefined && /node$/.test(String(interpreter));
}
