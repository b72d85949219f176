import { around, defineProbe, type Wrapper } from 'probewright/probe';
import { keepCallers } from './batches.js';
import { offerHelper } from './helper.js';
import type { ClientClass } from './library.js';
import { errors, prismaOptions } from './messages.js';
import { operations } from './operations.js';

const versions = '>=6.16.0 <8';
const RUST_ENGINE =
  'this Prisma client runs the Rust engine, whose SQL the probe "prisma" cannot see; ' +
  'generate it with engineType = "client", name @prisma/instrumentation under use, or disable the probe';

export default defineProbe({
  id: 'prisma',
  group: 'databases',
  description: 'Operations and transactions of Prisma, above the SQL of its driver.',
  targets: [
    { package: '@prisma/client', versions, file: 'runtime/client.js' },
    { package: '@prisma/client', versions, file: 'runtime/client.mjs' },
    { package: '@prisma/client', versions, file: 'runtime/library.js' },
    { package: '@prisma/client', versions, file: 'runtime/library.mjs' },
    // A generated client may have a copy of the runtime. Its driver adapter still loads this.
    { package: '@prisma/driver-adapter-utils', versions },
  ],
  options: prismaOptions,
  errors,

  load({ tracer, wrap, signal }) {
    wrap(offerHelper(signal), 'runInChildSpan', operations(tracer));
  },

  attach({ exports, file, wrap, replaceExports }, { diag }) {
    if (file === undefined) return;
    const getPrismaClient: Wrapper = around({
      after(_, __, client, threw) {
        if (file.startsWith('runtime/library')) diag.warn(RUST_ENGINE);
        else if (!threw) keepCallers(wrap, client as ClientClass);
      },
    });
    if (file.endsWith('.mjs')) return wrap(exports, 'getPrismaClient', getPrismaClient);
    // These exports are getters that cannot be redefined.
    const copy = Object.defineProperty({ ...exports }, '__esModule', { value: true });
    wrap(copy, 'getPrismaClient', getPrismaClient);
    replaceExports(copy);
  },
});
