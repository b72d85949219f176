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

export const PLACES = ['yaml', 'module', 'env'] as const;

export type Place = (typeof PLACES)[number];

/** What is to be traced, and where that is written down. */
export interface Choices {
  readonly groups: readonly ProbeGroup[];
  /** For `use`. */
  readonly packages: readonly string[];
  readonly place: Place;
}
