import { withholdMessage } from 'probewright/probe';

/** By an error's code, or else its name. */
const MEANINGS = new Map(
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
 * Prisma's messages quote the call's arguments, the source lines around it and the server's answer, so none
 * is exported. An error of the app's, from a transaction or an extension, has no `clientVersion`.
 */
export function withholdArguments(error: unknown): void {
  const { clientVersion, code, name } = Object(error);
  if (clientVersion === undefined && name !== 'DriverAdapterError') return;
  withholdMessage(error, MEANINGS.get(code ?? name) ?? '?');
}
