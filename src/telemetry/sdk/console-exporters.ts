// Some apps, such as an MCP server, use stdout for a protocol, which the SDK's console exporters would
// corrupt. Those exporters have no option for another stream, but they call `console.dir` synchronously, so
// this module replaces `console.dir` for the duration of each export. It patches the exporters' prototypes,
// because with OTEL_CONFIG_FILE the SDK creates the instances itself.
import { ConsoleLogRecordExporter } from '@opentelemetry/sdk-logs';
import { ConsoleMetricExporter } from '@opentelemetry/sdk-metrics';
import { ConsoleSpanExporter } from '@opentelemetry/sdk-trace';
import { isStdoutReserved } from '../../base/stdout.js';

/** Makes the console exporters write to stderr whenever the app is known to use stdout for a protocol. */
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
