import type { Attachment, ServerCall } from 'probewright/probe';
import type { Request } from './library.js';

/** The functions that `attach` passes to the probe's other modules. */
export interface Tools extends Pick<Attachment, 'wrap' | 'guard'> {
  /** Returns the `http` probe's record of a request, or `undefined` if the request is not traced. */
  findCall(request: Request | undefined): ServerCall | undefined;
}
