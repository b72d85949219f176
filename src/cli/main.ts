import { Command, CommanderError } from 'commander';
import { describeError } from '../base/diag.js';
import { VERSION } from '../base/version.js';
import { addDiff } from './diff/command.js';
import { addDoctor } from './doctor/command.js';
import { addExport } from './export/command.js';
import { addGraph } from './graph/command.js';
import { addNew } from './new/command.js';
import { addPoints } from './points/command.js';
import { addReverse } from './reverse/command.js';
import { addRun } from './run/command.js';
import { addSetup } from './setup/command.js';
import { addSuggest } from './suggest/command.js';
import { complain, Failure, USAGE } from './terminal.js';

const program = new Command('probewright')
  .description('Zero-code OpenTelemetry for Node.js.')
  .version(VERSION)
  .enablePositionalOptions()
  .showHelpAfterError('Add --help to see how it is used.')
  .exitOverride();

for (const add of [
  addRun,
  addSetup,
  addDoctor,
  addSuggest,
  addGraph,
  addPoints,
  addDiff,
  addExport,
  addReverse,
  addNew,
])
  add(program);

// A reader such as `head` may leave early.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') throw error;
  });
}

program.parseAsync().catch((error: unknown) => {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : USAGE;
  else {
    complain(describeError(error));
    process.exitCode = error instanceof Failure ? error.exitCode : 1;
  }
});
