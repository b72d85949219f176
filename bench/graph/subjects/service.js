import { installed } from '../places.js';

/** A subject from npm. Its code is the one package `name`, whose version the lockfile fixes. */
export const service = ({ name, ...subject }) => ({
  ...subject,
  fromNpm: true,
  folder: installed(name),
  pointcut: { 'import-path': name },
  ownSources: [],
});
