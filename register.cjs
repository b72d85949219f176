// The `--require` entry point. Any version of Node may load it, so it must not use recent syntax.
try {
  require('./dist/agent.cjs').preload();
} catch (error) {
  const reason = String(error.message).split('\n')[0];
  console.error(`[probewright] could not start: ${reason}; the app runs untraced`);
}
