// Rolldown exports a chunk's values through getters, and the importing code calls the getter at each use. V8
// cannot inline those calls, because it stores an object with many accessors as a dictionary. This plugin
// rewrites the output so that each import that never changes is read only once, when the importing file
// loads.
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

/**
 * Replaces the getters that export constants, functions and classes with plain assignments, and returns the
 * names of those exports. A variable keeps its getter, because its value may change.
 */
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

/**
 * Returns a file's code with each constant import copied to a local variable. For example, each use of
 * `require_chunk.name` becomes the variable `require_chunk$name`.
 */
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

/** Returns the files that `fileName` imports, directly or indirectly. */
function importsOf(fileName, files) {
  const reached = new Set(files[fileName].imports);
  for (const file of reached) {
    for (const imported of files[file]?.imports ?? []) reached.add(imported);
  }
  return reached;
}
