// The data that `probewright run --report` embeds in its page and that the browser code in page/ reads.
import type { Folders } from '../../view/paths.js';
import type { ProfileData } from '../../view/profiles/profile-data.js';
import type { DrawnSpan } from '../../view/span-rows.js';

export type Attributes = DrawnSpan['attributes'];

export interface Span extends DrawnSpan {
  readonly scope: string;
  readonly events: readonly { name: string; time: number; attributes: Attributes }[];
  readonly links: readonly { traceId: string; spanId: string; attributes: Attributes }[];
}

export interface ReportData {
  /** Milliseconds since the epoch. */
  readonly writtenAt: number;
  /** The number of spans that were dropped, oldest first, to keep the report within its size limit. */
  readonly dropped: number;
  readonly folders: Folders;
  /** Absent if no CPU samples arrived. */
  readonly profile?: ProfileData;
  readonly processes: readonly { resource: Attributes; spans: Omit<Span, 'resource'>[] }[];
}
