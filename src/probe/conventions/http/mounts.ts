// A mount is a path under which one handler takes every request, as with `app.use('/graphql', handler)`.

const FIXED_SEGMENT = /\/[^/:*{(]/;
const VARYING_PART = /\/?[:*{(].*/;

/** Whether a request that a mounted handler did not pass on is named after the mount. `route` matched before that. */
export function isNamedByMount(
  mount: string,
  route: string | undefined,
  status: number | undefined,
): boolean {
  // Without fixed text a mount takes any path, and says no more than middleware that has none.
  if (status === 404 || !FIXED_SEGMENT.test(mount)) return false;
  return route === undefined || !route.startsWith(mount.replace(VARYING_PART, ''));
}

/** Whether a middleware that calls `next` with this leaves the request to others. With an error it does not. */
export function passesOn(value: unknown): boolean {
  return !value || value === 'route' || value === 'router';
}
