// A preload for the CLI under test. Compiling the CLI's bundle takes most of each command's time, and the
// tests run hundreds of commands, so this file makes V8 reuse the compiled code. Node 20 has no compile cache
// of its own. Cached code cannot call `import()`, so only the files that never do so are cached.
const fs = require('node:fs');
const Module = require('node:module');
const { basename, dirname, join } = require('node:path');
const v8 = require('node:v8');
const { Script } = require('node:vm');

const CACHED_FILE = /[\\/]dist[\\/](cli|manifests|resolve|summarise|chunks[\\/][^\\/]+)\.cjs$/;
const folder = process.env.TEST_CODE_CACHE;
// A cache entry holds code only for the functions that had run when it was saved. Subcommands run different
// functions, so each subcommand gets its own entries.
const subcommand = /^\w*/.exec(process.argv[2] ?? '')[0];

/** The scripts that have no cache entry yet, each with the `entry` path and the `flagsTag` at its load. */
const unsaved = [];

/** Saves the scripts that were loaded under V8's current flags. V8 rejects code saved under other flags. */
function saveScripts() {
  for (const { entry, flagsTag, script } of unsaved) {
    if (flagsTag !== v8.cachedDataVersionTag() || fs.existsSync(entry)) continue;
    const draft = `${entry}.${process.pid}`;
    fs.writeFileSync(draft, script.createCachedData());
    fs.renameSync(draft, entry);
  }
}

process.once('exit', () => {
  if (unsaved.length === 0) return;
  saveScripts();
  // The CLI's `analyseFolder` changes this V8 flag. Restore the default, so that the scripts that were loaded
  // before that change can be saved too.
  v8.setFlagsFromString('--semi-space-growth-factor=2');
  saveScripts();
});

function compileWithCache(source, filename) {
  const flagsTag = v8.cachedDataVersionTag();
  const entry = join(folder, `${subcommand}-${flagsTag}-${basename(filename)}`);
  const cachedData = fs.existsSync(entry) ? fs.readFileSync(entry) : undefined;
  const script = new Script(Module.wrap(source), { filename, cachedData });
  if (!cachedData) unsaved.push({ entry, flagsTag, script });
  return script.runInThisContext();
}

const compile = Module.prototype._compile;
Module.prototype._compile = function (source, filename, ...rest) {
  if (!CACHED_FILE.test(filename)) return compile.call(this, source, filename, ...rest);
  const args = [this.exports, Module.createRequire(filename), this, filename, dirname(filename)];
  return compileWithCache(source, filename).apply(this.exports, args);
};
