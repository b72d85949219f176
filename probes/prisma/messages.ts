import { type ErrorRules, errorOrigin } from 'probewright/probe';

export const prismaOptions = {
  'capture-literals': {
    type: 'boolean',
    default: false,
    description:
      "Exports Prisma's error messages unredacted, including the arguments and source lines that they quote.",
  },
} as const;

/**
 * The names of Prisma's error classes. The client that `prisma generate` writes may include a copy of
 * Prisma's runtime among the app's files. An error from that copy seems to come from the app, so it is
 * recognised by its name.
 */
const PRISMA_NAME = /^(PrismaClient\w+|DriverAdapter)Error$/;

/**
 * The messages that are exported in place of Prisma's, keyed by error code or, without a code, by error name.
 */
const SAFE_MESSAGES = new Map(
  Object.entries({
    P1000: 'Authentication failed',
    P1001: 'The database server cannot be reached',
    P1003: 'The database does not exist',
    P1008: 'The operation timed out',
    P1017: 'The server has closed the connection',
    P2000: 'A value is too long for its column',
    P2002: 'A unique constraint failed',
    P2003: 'A foreign key constraint failed',
    P2007: 'A value is not valid',
    P2010: 'A raw query failed',
    P2011: 'A null constraint failed',
    P2020: 'A value is out of range',
    P2021: 'The table does not exist',
    P2022: 'The column does not exist',
    P2025: 'A required record was not found',
    P2028: 'The transaction could not start, or has ended',
    P2034: 'A write conflict or a deadlock',
    P2037: 'Too many connections',
    PrismaClientValidationError: 'The arguments are not valid',
  }),
);

/**
 * Identifies Prisma's errors for redaction. Their messages quote the call's arguments, nearby source lines
 * and the server's response, so each message is replaced whole.
 */
export const errors: ErrorRules<typeof prismaOptions> = {
  packages: ['@prisma/client-runtime-utils', '@prisma/adapter-*'],
  classes: ['DriverAdapterError', 'PrismaClient*Error'],
  // `fields` selects every error that has a `clientVersion` property. Prisma adds that property to any error
  // that fails a request, even an error that the app created. `keepsMessage` below therefore leaves the app's
  // own errors unredacted. `errorOrigin` returns `'.'` for those errors.
  fields: [['clientVersion']],
  safeMessage: ({ code, errorCode, name }) => SAFE_MESSAGES.get(code ?? errorCode ?? name),
  keepsMessage: (error, options) =>
    options['capture-literals'] || (errorOrigin(error) === '.' && !PRISMA_NAME.test(error.name)),
};
