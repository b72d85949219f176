import { withLibraries } from '../../support/project.js';
import { serverOf } from '../../support/servers.js';

export const server = serverOf('postgres');

// Returns the options for running a test app that gets the postgres package as `library`. From version 4,
// postgres is ESM only, so a CommonJS app finds the `postgres` function at `library.default`.
export const withPostgres = (options) => ({
  imports: { library: 'postgres', '{ trace }': '@opentelemetry/api' },
  files: withLibraries('postgres'),
  input: { server },
  ...options,
});
