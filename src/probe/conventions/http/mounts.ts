// A mount is a path prefix whose requests all go to one handler, as with `app.use('/graphql', handler)`. If
// such a handler sends the response, the mount's template can serve as `http.route`.

/** Matches a path segment that starts with literal text, and not with a parameter or wildcard. */
const FIXED_SEGMENT = /\/[^/:*{(]/;
/** Matches a template from its first parameter or wildcard to its end. */
const VARYING_PART = /\/?[:*{(].*/;

/**
 * Whether `mount` should be the `http.route` of a request that the mounted handler has answered.
 *
 * @param route The template of a route that the request also matched, if any. If that route is under the
 * mount, as `/api/users` is under `/api`, the route is more specific and this function returns `false`.
 */
export function isNamedByMount(
  mount: string,
  route: string | undefined,
  status: number | undefined,
): boolean {
  // A 404 means that the handler did not serve the path. A mount without a fixed segment, such as `/:tenant`,
  // is too general to identify the request.
  if (status === 404 || !FIXED_SEGMENT.test(mount)) return false;
  return route === undefined || !route.startsWith(mount.replace(VARYING_PART, ''));
}

/**
 * Whether `next(value)` passes the request to the next handler. In Express's convention, any truthy value
 * other than `'route'` or `'router'` reports an error instead.
 */
export function passesRequestOn(value: unknown): boolean {
  return !value || value === 'route' || value === 'router';
}
