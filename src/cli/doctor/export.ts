import { execFile } from 'node:child_process';
import { pnpFlags } from '../../../hooks/pnp.js';
import type { ExportCheck } from '../../agent/export-check.js';
import { printable } from '../../base/diag.js';
import type { Inspection } from '../../inspection/inspect.js';
import { isSdkDisabled, listSetting, usesConfigFile } from '../../telemetry/setup/environment.js';
import { readSettings } from '../../telemetry/setup/settings.js';
import { Variables } from '../../telemetry/setup/variables.js';
import type { Finding } from './findings.js';

const PATIENCE_MS = 3000;

/** Sends one span from a process of its own, through the agent's SDK, so that every setting counts as it would. */
export async function checkExport({ settings }: Inspection, isOffline: boolean): Promise<Finding[]> {
  if (isSdkDisabled())
    return [{ level: 'problem', message: 'OTEL_SDK_DISABLED is true, so nothing is traced; unset it' }];
  const mistakes = new Set<string>();
  if (!usesConfigFile()) readSettings(new Variables((message) => mistakes.add(message)));
  const findings = [...mistakes].map((message): Finding => ({ level: 'problem', message }));
  const keepsSome = settings.keepErrors || settings.keepSlowerThan !== undefined;
  if (settings.samplingRatio === 0 && !keepsSome && !settings.samplingRules?.some(({ ratio }) => ratio > 0))
    findings.push({ level: 'warning', message: 'sampling.ratio is 0, so no new trace is kept' });
  const exporters = usesConfigFile() ? [] : listSetting('OTEL_TRACES_EXPORTER');
  if (exporters.length > 0 && exporters.every((name) => ['tree', 'console', 'none'].includes(name))) {
    const level = exporters.includes('none') ? 'warning' : 'note';
    return [
      ...findings,
      { level, message: `OTEL_TRACES_EXPORTER is ${exporters.join()}, so no trace leaves the process` },
    ];
  }
  if (isOffline) return [...findings, { level: 'note', message: 'the endpoint was not tried' }];

  const { stdout, stderr, failure } = await runCheck();
  const lines = [...stderr.matchAll(/^\[probewright\] (.*)$/gm)].map(([, line]) => line as string);
  for (const message of lines.filter((line) => ![...mistakes].some((each) => printable(each) === line)))
    findings.push({ level: 'problem', message });
  const [, json] = /^checked (.*)$/m.exec(stdout) ?? [];
  if (json === undefined)
    return [
      ...findings,
      { level: 'problem', message: `the test export did not finish: ${failure ?? stderr}` },
    ];
  const { isSampled, deliveredTo, traceId } = JSON.parse(json) as ExportCheck;
  for (const endpoint of deliveredTo)
    findings.push({
      level: 'ok',
      message: `${endpoint} accepted a test span, in the trace ${traceId}`,
      endpoint,
    });
  if (!isSampled)
    findings.push({
      level: 'warning',
      message: 'the sampler dropped every test span, so the endpoint was not tried',
    });
  else if (lines.length + deliveredTo.length === 0)
    findings.push({ level: 'warning', message: 'no OTLP exporter for traces is configured' });
  return findings;
}

function runCheck(): Promise<{ stdout: string; stderr: string; failure: string | undefined }> {
  const env = {
    ...process.env,
    NODE_OPTIONS: '',
    OTEL_LOG_LEVEL: '',
    // A collector that is down is otherwise tried for ten seconds.
    OTEL_EXPORTER_OTLP_TIMEOUT: process.env.OTEL_EXPORTER_OTLP_TIMEOUT || String(PATIENCE_MS),
  };
  return new Promise((resolve) => {
    execFile(
      process.execPath,
      [...pnpFlags(), require.resolve('#dist/export-check')],
      { env, timeout: 60_000 },
      (error, stdout, stderr) =>
        resolve({ stdout, stderr, failure: error?.killed ? 'it took over a minute' : undefined }),
    );
  });
}
