/** `problem` means that expected telemetry will be lost. Only that level makes `doctor` exit with code 1. */
export type Level = 'ok' | 'note' | 'warning' | 'problem';

export interface Finding {
  readonly level: Level;
  readonly message: string;
  /** Any other fields are included in the `--json` output. */
  readonly [detail: string]: unknown;
}
