import { withLibraries } from '../../support/project.js';
import { serverOf } from '../../support/servers.js';

export const server = serverOf('postgres');

// From version 4, postgres is ESM only, so in CommonJS `library` is a module namespace.
export const withPostgres = (options) => ({
  imports: { library: 'postgres', '{ trace }': '@opentelemetry/api' },
  files: withLibraries('postgres'),
  input: { server },
  ...options,
});
