import type { Attachment, ServerCall } from 'probewright/probe';
import type { Request } from './library.js';

/** What each part of the probe works with. */
export interface Tools extends Pick<Attachment, 'wrap' | 'guard'> {
  callOf(request: Request | undefined): ServerCall | undefined;
}
