/** The names of the gRPC status codes, indexed by code. */
export const STATUS_NAMES = [
  'OK',
  'CANCELLED',
  'UNKNOWN',
  'INVALID_ARGUMENT',
  'DEADLINE_EXCEEDED',
  'NOT_FOUND',
  'ALREADY_EXISTS',
  'PERMISSION_DENIED',
  'RESOURCE_EXHAUSTED',
  'FAILED_PRECONDITION',
  'ABORTED',
  'OUT_OF_RANGE',
  'UNIMPLEMENTED',
  'INTERNAL',
  'UNAVAILABLE',
  'DATA_LOSS',
  'UNAUTHENTICATED',
] as const;

export type StatusName = (typeof STATUS_NAMES)[number];

const SERVER_FAULTS = new Set<StatusName>([
  'UNKNOWN',
  'DEADLINE_EXCEEDED',
  'UNIMPLEMENTED',
  'INTERNAL',
  'UNAVAILABLE',
  'DATA_LOSS',
]);

/**
 * Returns the name of a status code. An app's error may have any numeric `code`, so unknown codes map to
 * `UNKNOWN`.
 */
export function statusName(code: number): StatusName {
  return STATUS_NAMES[code] ?? 'UNKNOWN';
}

export function statusCode(name: StatusName): number {
  return STATUS_NAMES.indexOf(name);
}

/**
 * Whether the status makes a server span an error. The other statuses are the client's mistake or a normal
 * result.
 */
export function isServerFault(name: StatusName): boolean {
  return SERVER_FAULTS.has(name);
}
