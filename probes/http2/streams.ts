/** gRPC calls get no HTTP span, which would be misleading: their HTTP status is 200 even when they fail. */
export function isGrpc(contentType: unknown): boolean {
  return typeof contentType === 'string' && /^application\/grpc(?:$|[+;])/.test(contentType);
}

/** Converts either header form that `node:http2` accepts, array or object, to `[name, value, …]`. */
export function toHeaderList(headers: unknown): readonly unknown[] {
  return Array.isArray(headers) ? headers : Object.entries(headers ?? {}).flat();
}
