/**
 * Whether a request is a gRPC call. The probe creates no HTTP span for such a call, because its HTTP status
 * is 200 even when the call fails.
 */
export function isGrpc(contentType: unknown): boolean {
  return typeof contentType === 'string' && /^application\/grpc(?:$|[+;])/.test(contentType);
}

/** Converts either header form that `node:http2` accepts, array or object, to `[name, value, …]`. */
export function toHeaderList(headers: unknown): readonly unknown[] {
  return Array.isArray(headers) ? headers : Object.entries(headers ?? {}).flat();
}
