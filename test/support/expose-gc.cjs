// Defines `globalThis.gc`, as `--expose-gc` does. With any V8 flag set, Node cannot use the precompiled code
// of its built-in modules, which adds a third to the cost of a traced app. So the flag is on only while `gc`
// is fetched.
const { setFlagsFromString } = require('node:v8');
const { runInNewContext } = require('node:vm');

setFlagsFromString('--expose-gc');
globalThis.gc = runInNewContext('gc');
setFlagsFromString('--no-expose-gc');
