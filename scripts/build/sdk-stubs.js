import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';

const FOLDER = 'src/telemetry/sdk';
const { stubs, edits } = JSON.parse(readFileSync(resolve(FOLDER, 'changes.json'), 'utf8'));
const isIn = (id, sdkPath) => id?.replaceAll('\\', '/').includes(`node_modules/@opentelemetry/${sdkPath}`);

/**
 * A bundler plugin that patches the OpenTelemetry SDK as src/telemetry/sdk/changes.json describes. Each entry
 * of `stubs` redirects an import to one of our files, and each entry of `edits` replaces text in an SDK file.
 * The build fails if an entry no longer matches the SDK's code.
 */
export function sdkStubs() {
  const unused = new Set([...stubs, ...edits]);
  return {
    name: 'sdk-stubs',

    resolveId(source, importer) {
      const stub = stubs.find(
        (each) => isIn(importer, each.importer) && new RegExp(each.source).test(source),
      );
      unused.delete(stub);
      return stub ? resolve(FOLDER, stub.file) : null;
    },

    transform(code, id) {
      const edit = edits.find((each) => isIn(id, each.in));
      unused.delete(edit);
      return edit ? edited(code, edit) : null;
    },

    buildEnd(error) {
      const [missed] = unused;
      if (missed && !error)
        throw new Error(
          `the SDK has no place for ${missed.in ?? missed.file}; see whether this still holds: ${missed.why}`,
        );
    },
  };
}

/** Applies one entry of `edits` to a file's code. Each text to replace must occur exactly once. */
export function edited(code, { in: place, why, imports = {}, replace }) {
  const lines = Object.entries(imports).map(
    ([names, file]) => `import { ${names} } from ${JSON.stringify(resolve(FOLDER, file))};`,
  );
  let text = lines.join('') + code;
  for (const [old, replacement] of Object.entries(replace)) {
    const parts = text.split(old);
    if (parts.length !== 2) {
      throw new Error(`${place} no longer has "${old}" once; see whether this still holds: ${why}`);
    }
    text = parts.join(replacement);
  }
  return text;
}
