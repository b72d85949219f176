import type { Attachment, ServerCall } from 'probewright/probe';
import type { Request } from './library.js';

/** The functions that the NestJS probe's `attach` (in `index.ts`) passes to the probe's other modules. */
export interface Tools extends Pick<Attachment, 'wrap' | 'guard'> {
  /** Returns the object that manages a request's server span, or `undefined` if the request is not traced. */
  findCall(request: Request | undefined): ServerCall | undefined;
}
