// Supports the two variables with which @opentelemetry/auto-instrumentations-node ("upstream") selects
// instrumentations, so that a deployment that migrates from it keeps its settings.
import type { ProbeDefinition } from '../probe/define.js';

const ENABLED = 'OTEL_NODE_ENABLED_INSTRUMENTATIONS';
const DISABLED = 'OTEL_NODE_DISABLED_INSTRUMENTATIONS';

/**
 * Maps the id of a built-in probe (one of Probewright's own instrumentations) to upstream's names for the
 * same instrumentation, where they differ. The two variables accept these names as well as the id.
 */
const OTHER_NAMES: Readonly<Record<string, readonly string[]>> = {
  http2: ['http'],
  nestjs: ['nestjs-core'],
  redis: ['redis-4'],
  runtime: ['runtime-node'],
  'socket-io': ['socket.io'],
};

/**
 * The probes that stay enabled even if OTEL_NODE_ENABLED_INSTRUMENTATIONS omits them. They trace
 * `//otel:span` comments and child processes. Upstream has no such instrumentations, so a list that was
 * written for upstream never names them.
 */
const NOT_LIBRARIES = ['directives', 'processes'];

/** Returns the names by which the two variables can refer to a probe. */
export function namesOf({ id, standsFor }: Pick<ProbeDefinition, 'id' | 'standsFor'>): string[] {
  return [id, ...(standsFor ? [standsFor] : (OTHER_NAMES[id] ?? []))];
}

/**
 * Returns whether each probe is enabled, by probe id. Probes that the variables do not affect are left out.
 * If OTEL_NODE_ENABLED_INSTRUMENTATIONS is set, a probe that it omits is disabled, unless the probe is in
 * `NOT_LIBRARIES` or `usedIds`. `usedIds` lists the probes that the user has added under `use` in
 * `.otel.yml`.
 */
export function readUpstreamSwitches(
  variables: NodeJS.ProcessEnv,
  probes: readonly ProbeDefinition[],
  usedIds: readonly string[],
  warn: (message: string) => void,
): Map<string, boolean> {
  const listIn = (name: string) =>
    (variables[name] ?? '')
      .split(',')
      .map((item) => item.trim().toLowerCase().replace('@opentelemetry/instrumentation-', ''))
      .filter((item) => item !== '');
  const enabled = listIn(ENABLED);
  const disabled = listIn(DISABLED);
  const known = probes.flatMap(namesOf);
  const missing = enabled.filter((name) => !known.includes(name) && !disabled.includes(name));
  if (missing.length > 0) {
    const remedy = `install @opentelemetry/instrumentation-${missing[0]} and name it under use, or take it off the list`;
    warn(`${ENABLED} names ${missing.join(', ')}, for which there is no built-in probe; ${remedy}`);
  }

  const switches = new Map<string, boolean>();
  for (const probe of probes) {
    const isIn = (list: string[]) => namesOf(probe).some((name) => list.includes(name));
    const needsListing =
      enabled.length > 0 && !usedIds.includes(probe.id) && !NOT_LIBRARIES.includes(probe.id);
    if (isIn(disabled)) switches.set(probe.id, false);
    else if (isIn(enabled)) switches.set(probe.id, true);
    else if (needsListing) switches.set(probe.id, false);
  }
  return switches;
}
