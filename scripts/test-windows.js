// Runs test/windows/ against Node's Windows build, under Wine. Arguments are passed on to Mocha, for example:
// `npm run test:windows -- --grep cache`.
import { spawnSync } from 'node:child_process';
import { mochaOn, versionOfLine, windowsNodeBinary } from './node-binaries.js';

if (spawnSync('wine', ['--version']).error) {
  console.error(
    'These tests need Wine on x86-64, and there is no `wine` on the PATH. On Debian or Ubuntu:\n' +
      '  sudo apt-get update && sudo apt-get install --no-install-recommends wine wine64',
  );
  process.exit(1);
}

// Major versions of Node after 22 do not start under Wine 8.
const env = { WINDOWS_NODE: windowsNodeBinary(versionOfLine(22)) };
const args = [
  '--no-parallel',
  '--timeout',
  '180000',
  '--file',
  'test/windows/hooks.js',
  'test/windows/*.check.js',
];
if (!mochaOn(process.execPath, [...args, ...process.argv.slice(2)], env)) process.exitCode = 1;
