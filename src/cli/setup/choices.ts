import type { ProbeGroup } from '../../probe/define.js';

export const GROUP_TITLES: Readonly<Record<ProbeGroup, string>> = {
  http: 'HTTP',
  grpc: 'gRPC',
  databases: 'Databases',
  messaging: 'Messaging',
  aws: 'AWS',
  models: 'Models',
  logs: 'Logs',
};

export const GROUPS = Object.keys(GROUP_TITLES) as ProbeGroup[];

/** The values of `--config`: .otel.yml, otel.instrumentation.mjs, or environment variables only. */
export const CONFIG_LOCATIONS = ['yaml', 'module', 'env'] as const;

export type ConfigLocation = (typeof CONFIG_LOCATIONS)[number];

/** What the user chose to trace, and where to configure it. This object is saved in .otel.setup.json. */
export interface Choices {
  readonly groups: readonly ProbeGroup[];
  /** The instrumentation packages to list under `use`, the key of .otel.yml that loads extra packages. */
  readonly packages: readonly string[];
  readonly place: ConfigLocation;
}
