import { installed } from '../../support/project.js';
import { KIT } from '../http/support.js';

/**
 * Returns the options for running a test app that has undici installed. `imports` is added to the app's
 * imports.
 */
export const withUndici = (imports) => ({
  imports: { http: 'node:http', ...imports, ...KIT },
  files: { 'node_modules/undici': installed('undici') },
});
