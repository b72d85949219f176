// The variables by which @opentelemetry/auto-instrumentations-node chooses its instrumentations.
import type { ProbeDefinition } from '../probe/define.js';

const ENABLED = 'OTEL_NODE_ENABLED_INSTRUMENTATIONS';
const DISABLED = 'OTEL_NODE_DISABLED_INSTRUMENTATIONS';

/** Upstream's names for a built-in probe, where its id is not the only one. */
const OTHER_NAMES: Readonly<Record<string, readonly string[]>> = {
  http2: ['http'],
  nestjs: ['nestjs-core'],
  redis: ['redis-4'],
  runtime: ['runtime-node'],
  'socket-io': ['socket.io'],
};

/** These are about no library, so a list of libraries says nothing of them. */
const ALWAYS_MEANT = ['directives', 'processes'];

export function namesOf({ id, standsFor }: Pick<ProbeDefinition, 'id' | 'standsFor'>): string[] {
  return [id, ...(standsFor ? [standsFor] : (OTHER_NAMES[id] ?? []))];
}

/** Whether each probe is on, for those that the variables speak of. What is named under `use` is taken as wanted. */
export function readUpstreamSwitches(
  variables: NodeJS.ProcessEnv,
  probes: readonly ProbeDefinition[],
  usedIds: readonly string[],
  warn: (message: string) => void,
): Map<string, boolean> {
  const listIn = (name: string) =>
    (variables[name] ?? '')
      .split(',')
      .flatMap((item) => item.trim().toLowerCase().replace('@opentelemetry/instrumentation-', '') || []);
  const [enabled, disabled] = [listIn(ENABLED), listIn(DISABLED)];
  const known = probes.flatMap(namesOf);
  const missing = enabled.filter((name) => !known.includes(name) && !disabled.includes(name));
  if (missing.length > 0) {
    const remedy = `install @opentelemetry/instrumentation-${missing[0]} and name it under use, or take it off the list`;
    warn(`${ENABLED} names ${missing.join(', ')}, for which there is no built-in probe; ${remedy}`);
  }

  const switches = new Map<string, boolean>();
  for (const probe of probes) {
    const isIn = (list: string[]) => namesOf(probe).some((name) => list.includes(name));
    if (isIn(disabled) || isIn(enabled)) switches.set(probe.id, !isIn(disabled));
    else if (enabled.length > 0 && !usedIds.includes(probe.id) && !ALWAYS_MEANT.includes(probe.id))
      switches.set(probe.id, false);
  }
  return switches;
}
