import { directus } from './subjects/directus.js';
import { nodeRed } from './subjects/node-red.js';
import { ownApps } from './subjects/own-apps.js';
import { verdaccio } from './subjects/verdaccio.js';

/**
 * The apps that are analysed and observed.
 *
 * - `folder` is what is analysed, `code` the folder in it that has the source, and `pointcut` selects its files.
 * - `launch` gives the `files` of the working folder, Node's `args` and `env`, and `setUp` for an untraced first step.
 * - `drive` makes the requests.
 * - `definedBy` and `ownSources` are the paths on which its cached results depend, beside the lockfile.
 */
export const subjects = [verdaccio, nodeRed, directus, ...ownApps];
