// Records which counters have run, in one file that all processes and threads share: the hits file. It has a
// byte for each counter, which is set to 1 the first time that the counter runs anywhere.
//
// V8's own coverage and Istanbul's own counters are both saved at exit. That loses the processes that tests
// kill and the threads that are terminated, and leaves thousands of files to merge. The path of the hits file
// is compiled into the code, so recording needs no environment variable, global or exit listener.

/** The name of the function that instrumented code calls with the index of a counter. */
export const HIT_FUNCTION = '__coverageHit';

/** Returns the code that declares the hit function. It goes at the top of each file that has counters. */
export function createPrelude(hitsFile, format) {
  const declare = (fs) =>
    `const ${HIT_FUNCTION} = (${createRecorder})(${fs}, ${JSON.stringify(hitsFile)});\n`;
  if (format === 'cjs') return declare('require("fs")');
  return `import __coverageFs from "node:fs";\n${declare('__coverageFs')}`;
}

/** Is embedded through `toString()`, so it must not refer to anything outside its body, or use recent syntax. */
function createRecorder({ readFileSync, openSync, writeSync, closeSync }, hitsFile) {
  let hits;
  try {
    // Starting from the hits of earlier processes means that most processes never write.
    hits = readFileSync(hitsFile);
  } catch {
    // The build is still running, or Node's permission model denies access.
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
      // The process lacks permission or a free descriptor. The hit is lost, unless another process records it.
    }
  }
  return (index) => {
    if (hits[index] === 0) record(index);
  };
}
