type Variables = Record<string, string | undefined>;

const SIGNALS = ['TRACES', 'METRICS', 'LOGS'];

/** Returns the trimmed value of an environment variable. An empty variable counts as unset. */
export function readEnv(name: string): string | undefined {
  return process.env[name]?.trim() || undefined;
}

/** Reads a comma-separated environment variable as a list of lower-case, non-empty items. */
export function readEnvList(name: string): string[] {
  const items = (readEnv(name) ?? '').toLowerCase().split(',');
  return items.map((item) => item.trim()).filter((item) => item !== '');
}

export function usesConfigFile(): boolean {
  return readEnv('OTEL_CONFIG_FILE') !== undefined;
}

export function isSdkDisabled(): boolean {
  return !usesConfigFile() && readEnv('OTEL_SDK_DISABLED')?.toLowerCase() === 'true';
}

/**
 * Returns the name of an OTLP endpoint variable that is set. OTEL_CONFIG_FILE is checked too, because the
 * file that it names can define endpoints.
 */
export function findEndpointVariable(): string | undefined {
  const signalVariables = SIGNALS.map((signal) => `OTEL_EXPORTER_OTLP_${signal}_ENDPOINT`);
  const candidates = ['OTEL_CONFIG_FILE', 'OTEL_EXPORTER_OTLP_ENDPOINT', ...signalVariables];
  return candidates.find((name) => readEnv(name) !== undefined);
}

export function hasEndpoint(): boolean {
  return findEndpointVariable() !== undefined;
}

/**
 * Runs `work` with some environment variables overridden, and then restores them. `work` must be synchronous,
 * so that neither the app nor its child processes see the overrides.
 */
export function withVariables<Result>(variables: Variables, work: () => Result): Result {
  const original = Object.fromEntries(Object.keys(variables).map((name) => [name, process.env[name]]));
  assignVariables(variables);
  try {
    return work();
  } finally {
    assignVariables(original);
  }
}

/** Like `withVariables`, but unsets every variable whose name matches `pattern`. */
export function withoutVariables<Result>(pattern: RegExp, work: () => Result): Result {
  const names = Object.keys(process.env).filter((name) => pattern.test(name));
  return withVariables(Object.fromEntries(names.map((name) => [name, undefined])), work);
}

/** Sets environment variables. A value of `undefined` deletes the variable. */
export function assignVariables(variables: Variables): void {
  for (const [name, value] of Object.entries(variables)) {
    if (value === undefined) delete process.env[name];
    else process.env[name] = value;
  }
}
