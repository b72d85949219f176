// Express may keep only a compiled matcher for a mount path, the `/api` in `app.use('/api', router)`. The
// probe normally records the path by wrapping `use`. If `use` was called before the probe attached, this
// module recovers the path as far as possible.
import type { Layer, Request, Router } from './library.js';

const UNKNOWN_MOUNT = '/*';

/** The source of the regular expression that Express 4 compiles a mount path to. Captures the path. */
const COMPILED_MOUNT = /^\^(.*)\\\/\?\(\?=\\\/\|\$\)$/;
/** The compiled form of a `/:name` segment. The two alternatives are from before and after Express 4.20. */
const COMPILED_PARAMETER = /\\\/\(\?:\(\[\^\\?\/\]\+\?\)\)|\(\?:\\\/\(\[\^\\?\/\]\+\?\)\)/g;
/**
 * Matches a path that has only literal text and `/:name` segments, and no other regular expression syntax.
 */
const PLAIN_TEMPLATE = /^(?:\\[/.]|\/:|[\w~@%-])*$/;

/**
 * Returns the mount path of `layer`, or `/*` if the path cannot be recovered. In Express 4, the path is
 * rebuilt from `layer.regexp`. Express 5 has no such property, so the path is taken from `consumed`, the part
 * of the URL that the layer matched. That works only for a mount path without variable parts such as `:id`.
 */
export function guessMount(layer: Layer, router: Router, consumed: string, request: Request): string {
  if (consumed === '') return '';
  if (layer.regexp) return decompile(layer.regexp, layer.keys ?? []);
  const isLiteral =
    Object.keys(request.params ?? {}).length === 0 &&
    layer.matchers?.every((matcher) => matcher.name !== 'regexpMatcher');
  if (!isLiteral) return UNKNOWN_MOUNT;
  return router.caseSensitive ? consumed : consumed.toLowerCase();
}

function decompile({ source }: RegExp, keys: NonNullable<Layer['keys']>): string {
  let index = 0;
  const text = COMPILED_MOUNT.exec(source)?.[1]?.replace(
    COMPILED_PARAMETER,
    () => `/:${keys[index++]?.name}`,
  );
  return text !== undefined && PLAIN_TEMPLATE.test(text) ? text.replaceAll('\\', '') : UNKNOWN_MOUNT;
}
