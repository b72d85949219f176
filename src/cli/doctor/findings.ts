/**
 * A `problem` means that expected telemetry will be lost. It is the only level that makes `doctor` exit with
 * 1.
 */
export type Level = 'ok' | 'note' | 'warning' | 'problem';

export interface Finding {
  readonly level: Level;
  readonly message: string;
  /** Any other fields are included in the `--json` output. */
  readonly [detail: string]: unknown;
}
