import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';

const FOLDER = 'src/telemetry/sdk';
const { stubs, edits } = JSON.parse(readFileSync(resolve(FOLDER, 'changes.json'), 'utf8'));
const isIn = (id, place) => id?.replaceAll('\\', '/').includes(`node_modules/@opentelemetry/${place}`);

/** Makes the changes of src/telemetry/sdk/changes.json. The build fails if the SDK no longer has a place for one. */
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

export function edited(code, { in: place, why, imports = {}, replace }) {
  const lines = Object.entries(imports).map(
    ([names, file]) => `import { ${names} } from ${JSON.stringify(resolve(FOLDER, file))};`,
  );
  return Object.entries(replace).reduce((text, [old, replacement]) => {
    const parts = text.split(old);
    if (parts.length !== 2)
      throw new Error(`${place} no longer has "${old}" once; see whether this still holds: ${why}`);
    return parts.join(replacement);
  }, lines.join('') + code);
}
