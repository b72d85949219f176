// The SDK's console exporters take no stream: they call `console.dir`, before `export` returns. Their classes are
// changed, and not their instances, since under OTEL_CONFIG_FILE the SDK makes those itself.
import { ConsoleLogRecordExporter } from '@opentelemetry/sdk-logs';
import { ConsoleMetricExporter } from '@opentelemetry/sdk-metrics';
import { ConsoleSpanExporter } from '@opentelemetry/sdk-trace';
import { isStdoutReserved } from '../../base/stdout.js';

/** Has them write to stderr once a probe has called `reserveStdout`. */
export function keepConsoleExportersOffReservedStdout(): void {
  for (const { prototype } of [ConsoleSpanExporter, ConsoleMetricExporter, ConsoleLogRecordExporter]) {
    const original = prototype.export;
    prototype.export = function (this: unknown, ...args: unknown[]): void {
      const { dir } = console;
      if (isStdoutReserved()) console.dir = new console.Console(process.stderr).dir;
      try {
        Reflect.apply(original, this, args);
      } finally {
        if (console.dir !== dir) console.dir = dir;
      }
    };
  }
}
