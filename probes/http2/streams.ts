/** A gRPC call is an RPC, and would mislead as an HTTP request that is always answered with 200. */
export function isGrpc(contentType: unknown): boolean {
  return typeof contentType === 'string' && /^application\/grpc(?:$|[+;])/.test(contentType);
}

/** Headers as `[name, value, …]`, from either of the forms that `node:http2` takes. */
export function toHeaderList(headers: unknown): readonly unknown[] {
  return Array.isArray(headers) ? headers : Object.entries(headers ?? {}).flat();
}
