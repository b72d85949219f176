import { describeError, warn } from '../base/diag.js';
import type { SamplingRule } from '../config/sampling-rules.js';
import { type Known, readSettings, type Settings } from '../config/settings.js';

export interface InstrumentationConfig {
  /** Option values by probe id. */
  readonly probes?: Readonly<Record<string, Readonly<Record<string, unknown>>>>;
  /** Turns rules on and off, by the ids that `status()` gives them. */
  readonly instrumentation?: Readonly<Record<string, { readonly enabled?: boolean | undefined }>>;
  /** Only under `probewright/register`, where the SDK is Probewright's. */
  readonly sampling?: {
    readonly ratio?: number | undefined;
    readonly rules?: readonly SamplingRule[] | undefined;
    readonly 'max-per-second'?: number | undefined;
    readonly keep?: {
      readonly errors?: boolean | undefined;
      readonly 'slower-than'?: string | 0 | undefined;
    };
  };
  /** Likewise. */
  readonly traces?: { readonly 'detach-after'?: string | 0 | undefined };
  /** Likewise. */
  readonly errors?: { readonly messages?: 'safe' | 'full' | 'none' | undefined };
}

/** A source of configuration, such as a feature-flag service. Each value replaces the one before it, whole. */
export interface ConfigProvider {
  /** Awaited before any probe starts, for five seconds at most. */
  initial(): InstrumentationConfig | Promise<InstrumentationConfig>;
  /** Read until it ends, or until `signal` aborts on close. */
  updates?(signal: AbortSignal): AsyncIterable<InstrumentationConfig>;
}

const PATIENCE_MS = 5000;

/** Resolves once the first value is applied, or given up on. A value with a mistake changes nothing. It never rejects. */
export async function followProvider(
  provider: ConfigProvider,
  known: Known,
  apply: (settings: Settings) => void,
  signal: AbortSignal,
): Promise<void> {
  const complain = (what: string) => warn(`the configuration provider ${what}; the last good settings stay`);
  const take = (config: unknown) => {
    const mistakes: string[] = [];
    const settings = readSettings(config, known, (_, message) =>
      mistakes.push(message.replace(/; (it|the entry) is skipped$| is skipped(?=;)/, '')),
    );
    if (mistakes.length > 0) complain(`gave a value with a mistake: ${mistakes[0]}`);
    else if (!signal.aborted) apply(settings);
  };
  const attempt = (step: string, work: () => Promise<void>) =>
    work().catch((error) => signal.aborted || complain(`threw in ${step}: ${describeError(error)}`));

  const first = attempt('initial()', async () => {
    const initial = provider.initial();
    // Under `--require` the app runs before any `await` is over.
    take(typeof (initial as Promise<unknown>)?.then === 'function' ? await initial : initial);
  });
  void first.then(() =>
    attempt('updates(), and is followed no longer', async () => {
      for await (const config of signal.aborted ? [] : (provider.updates?.(signal) ?? [])) {
        if (signal.aborted) break;
        take(config);
      }
    }),
  );

  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<void>((resolve) => {
    timer = setTimeout(
      () => resolve(void complain(`has given no initial value within ${PATIENCE_MS / 1000} seconds`)),
      PATIENCE_MS,
    );
  });
  await Promise.race([first, late]);
  clearTimeout(timer);
}
