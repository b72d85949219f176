import { basename, dirname, sep } from 'node:path';

/**
 * The start of the path of each of Probewright's files. When Probewright runs as a package, this module is in
 * `dist` or `dist/chunks`. When `probewright export` has copied it into the app, its own folder counts. In a
 * bundle it is evaluated from a string, which has no `__dirname` and is named `probewright/…`.
 */
const AGENT_FOLDER =
  typeof __dirname === 'string'
    ? (basename(__dirname) === 'chunks' ? dirname(__dirname) : __dirname) + sep
    : 'probewright/';

/** Whether the file of a stack frame is part of Probewright. */
export const isAgentFile = (file: string): boolean => file.startsWith(AGENT_FOLDER);
