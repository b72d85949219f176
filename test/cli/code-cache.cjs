// A preload for the CLI under test. Compiling the CLI's bundle takes most of each command's time, and the
// tests run hundreds of commands, so this file makes V8 reuse the compiled code. Node 20 has no compile cache
// of its own. Cached code cannot call `import()`, so only the files that never do so are cached.
const fs = require('node:fs');
const Module = require('node:module');
const { basename, dirname, join } = require('node:path');
const { Script } = require('node:vm');

const CACHED_FILE = /[\\/]dist[\\/](cli|chunks[\\/][^\\/]+)\.cjs$/;
const folder = process.env.TEST_CODE_CACHE;
// A cache entry holds code only for the functions that had run when it was saved. Subcommands run different
// functions, so each subcommand gets its own entries.
const subcommand = /^\w*/.exec(process.argv[2] ?? '')[0];

/** The scripts to save to the cache at exit, keyed by the path of the missing cache entry. */
const unsaved = new Map();

process.once('exit', () => {
  for (const [entry, script] of unsaved) {
    const draft = `${entry}.${process.pid}`;
    fs.writeFileSync(draft, script.createCachedData());
    fs.renameSync(draft, entry);
  }
});

const compile = Module.prototype._compile;
Module.prototype._compile = function (source, filename, ...rest) {
  if (!CACHED_FILE.test(filename)) return compile.call(this, source, filename, ...rest);
  const entry = join(folder, `${subcommand}-${basename(filename)}`);
  const cachedData = fs.existsSync(entry) ? fs.readFileSync(entry) : undefined;
  const script = new Script(Module.wrap(source), { filename, cachedData });
  if (!cachedData) unsaved.set(entry, script);
  const args = [this.exports, Module.createRequire(filename), this, filename, dirname(filename)];
  return script.runInThisContext().apply(this.exports, args);
};
