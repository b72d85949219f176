// Defines `globalThis.gc`, as `--expose-gc` does, but more cheaply. While any V8 flag is set, Node cannot use
// the precompiled code of its built-in modules, which makes a traced test app take a third longer. So this
// file sets the flag, takes `gc` from a new context, and clears the flag again.
const { setFlagsFromString } = require('node:v8');
const { runInNewContext } = require('node:vm');

setFlagsFromString('--expose-gc');
globalThis.gc = runInNewContext('gc');
setFlagsFromString('--no-expose-gc');
