import { basename } from 'node:path';
import { isModuleNamespaceObject } from 'node:util/types';
import type { Attachment, Wrapper } from 'probewright/probe';

type Holder = Record<string, unknown>;

/**
 * Wraps the exported function that a Lambda handler name refers to. For example, `src/app.handlers.main`
 * refers to `handlers.main` in the exports of the file `src/app`. Returns false if there is no such function.
 */
export function wrapHandlerExport(attachment: Attachment, name: string, wrapper: Wrapper): boolean {
  const { exports, wrap, replaceExports } = attachment;
  const namedPath = basename(name).split('.').slice(1);
  const candidates = [
    namedPath,
    // From version 4, Lambda's runtime client (`aws-lambda-ric`) also looks in the default export.
    ['default', ...namedPath],
    // Version 4 also loads CommonJS files with `import()`, so the handler name `app.default` can refer to
    // `module.exports` itself.
    ...(namedPath[0] === 'default' ? [namedPath.slice(1)] : []),
  ];
  const readExport = (keys: string[]) => keys.reduce((holder, key) => holder?.[key], exports);
  const path = candidates.find((keys) => typeof readExport(keys) === 'function');
  if (!path) return false;

  /**
   * Wraps the function at a path of keys in `holder`: `['a', 'b']` means `holder.a.b`. Normally returns
   * `holder`. If wrapping requires changing a read-only property of `holder`, returns a modified copy, which
   * the caller must use in place of `holder`.
   */
  function wrapWithin(holder: Holder, [key = '', ...rest]: string[]): Holder {
    if (rest.length === 0) {
      const writableHolder = ensureWritable(holder, key);
      wrap(writableHolder, key, wrapper);
      return writableHolder;
    }
    const inner = holder[key] as Holder;
    const replacement = wrapWithin(inner, rest);
    if (replacement === inner) return holder;
    return Object.assign(ensureWritable(holder, key), { [key]: replacement });
  }

  if (path.length === 0) {
    attachment.wrapDefault(wrapper);
  } else {
    const replacement = wrapWithin(exports, path);
    if (replacement !== exports) replaceExports(replacement);
  }
  return true;
}

/**
 * Returns `holder` if `key` can be replaced on it, and otherwise a copy on which it can. Bundlers and
 * TypeScript export through non-configurable getters, and an app may freeze its handlers object.
 */
function ensureWritable(holder: Holder, key: string): Holder {
  const descriptor = Object.getOwnPropertyDescriptor(holder, key);
  const isWritable = descriptor
    ? descriptor.configurable && (descriptor.writable || descriptor.set)
    : Object.isExtensible(holder);
  if (isWritable && !isModuleNamespaceObject(holder)) return holder;
  return Object.create(Object.getPrototypeOf(holder), {
    ...Object.getOwnPropertyDescriptors(holder),
    [key]: { value: holder[key], writable: true, enumerable: true, configurable: true },
  });
}
