// Records coverage in one file that all processes and threads share: the hits file. Instrumented code has a
// counter for each statement, branch and function. The file has a byte for each counter, which is set to 1
// the first time that the counter's code runs anywhere.
//
// V8's and Istanbul's own coverage data is saved only at exit. Using it would lose the coverage of killed
// processes and terminated threads, and would leave thousands of files to merge. The path of the hits file is
// compiled into the code, so recording needs no environment variable, global or exit listener.

/** The name of the function that instrumented code calls with the index of a counter. */
export const HIT_FUNCTION = '__coverageHit';

/** Returns the code that declares the hit function. It goes at the top of each file that has counters. */
export function createPrelude(hitsFile, format) {
  const declare = (fs) =>
    `const ${HIT_FUNCTION} = (${createRecorder})(${fs}, ${JSON.stringify(hitsFile)});\n`;
  if (format === 'cjs') return declare('require("fs")');
  return `import __coverageFs from "node:fs";\n${declare('__coverageFs')}`;
}

/**
 * Returns the hit function. `createPrelude` embeds the source text of `createRecorder` in other files.
 * `createRecorder` must therefore not refer to anything outside its own body, or use syntax that old versions
 * of Node cannot parse.
 */
function createRecorder({ readFileSync, openSync, writeSync, closeSync }, hitsFile) {
  let hits;
  try {
    // Read the hits recorded so far, so that this process writes only new ones. Most processes then never
    // write.
    hits = readFileSync(hitsFile);
  } catch {
    // Record nothing if the file cannot be read. It does not exist until the build of the instrumented code
    // has finished, and Node's permission model may deny access to it.
    return () => {};
  }
  function record(index) {
    hits[index] = 1;
    try {
      // The file is not kept open, because tests count file descriptors.
      const descriptor = openSync(hitsFile, 'r+');
      writeSync(descriptor, hits, index, 1, index);
      closeSync(descriptor);
    } catch {
      // The process lacks permission or a free descriptor. The hit is lost, unless another process records
      // it.
    }
  }
  return (index) => {
    if (hits[index] === 0) record(index);
  };
}
