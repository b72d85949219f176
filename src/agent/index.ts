import { preloadApi } from './api-preload.js';
import type * as Start from './start.js';

/** The API must be in place before the first file that requires it. */
export function startAgent(): Promise<void> {
  preloadApi();
  return (require('#dist/start') as typeof Start).startAgent();
}
