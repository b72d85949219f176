// Rolldown gives a chunk's exports getters, and reads an import through them at each use. V8 cannot inline those calls,
// as an object with so many accessors is a dictionary. This plugin reads each import once, as the chunk loads.
import { posix } from 'node:path';

const CHUNK_IMPORT = /^const (require_[\w$]+) = require\("(\.[^"]*)"\);$/gm;
const GETTER_EXPORT =
  /^Object\.defineProperty\(exports, "([\w$]+)", \{\n\tenumerable: true,\n\tget: function\(\) \{\n\t\treturn ([\w$]+);\n\t\}\n\}\);$/gm;

export function constantImports() {
  return {
    name: 'constant-imports',
    generateBundle(_, files) {
      const chunks = Object.values(files).filter((file) => file.fileName.startsWith('chunks/'));
      const constants = new Map(chunks.map((chunk) => [chunk.fileName, exportConstants(chunk)]));
      for (const file of Object.values(files)) file.code = importConstants(file, constants, files);
    },
  };
}

/** Exports by assignment whatever is a constant, function or class, and returns those names. The rest stays live. */
function exportConstants(chunk) {
  const declarations = chunk.code.matchAll(
    /^(?:const|function|async function|var(?= [\w$]+ = class )) ([\w$]+)/gm,
  );
  const fixed = new Set(Array.from(declarations, ([, name]) => name));
  const exported = new Set();
  chunk.code = chunk.code.replace(GETTER_EXPORT, (getter, name, local) => {
    if (!fixed.has(local)) return getter;
    exported.add(name);
    return `exports.${name} = ${local};`;
  });
  return exported;
}

function importConstants({ fileName, code: original }, constants, files) {
  let code = original;
  for (const [statement, variable, path] of original.matchAll(CHUNK_IMPORT)) {
    const imported = posix.join(posix.dirname(fileName), path);
    if (!constants.has(imported)) continue;
    if (importsOf(imported, files).has(fileName))
      throw new Error(`${fileName} and ${imported} import each other, so their exports may not be set yet`);
    const used = new Set();
    code = code.replace(
      new RegExp(String.raw`\b${variable.replaceAll('$', '\\$')}\.([\w$]+)`, 'g'),
      (use, name) => {
        if (!constants.get(imported).has(name)) return use;
        used.add(name);
        return `${variable}$${name}`;
      },
    );
    const bindings = [...used].map((name) => `\nconst ${variable}$${name} = ${variable}.${name};`);
    code = code.replace(statement, () => statement + bindings.join(''));
  }
  return code;
}

/** All the files that load with this one. */
function importsOf(fileName, files) {
  const reached = new Set(files[fileName].imports);
  for (const each of reached) for (const next of files[each]?.imports ?? []) reached.add(next);
  return reached;
}
