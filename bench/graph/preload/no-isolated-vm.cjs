// Directus imports isolated-vm, which has to be compiled, and uses it only for sandboxed extensions and
// scripts in flows. The benchmark has neither, so an empty module takes its place.
const Module = require('node:module');

const path = require.resolve('isolated-vm');
require.cache[path] = Object.assign(new Module(path), { filename: path, loaded: true });
