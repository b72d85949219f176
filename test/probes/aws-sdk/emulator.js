// A child process that runs fauxqs, an emulator of SQS, SNS and S3, until the parent disconnects. The
// argument is the folder of the fauxqs package. fauxqs's own launcher listens on every network interface, so
// this script starts the server itself, on loopback only.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

const { buildApp } = await import(pathToFileURL(join(process.argv[2], 'dist/app.js')));
process.on('disconnect', () => process.exit());
process.send(await buildApp({ logger: false }).listen({ host: '127.0.0.1', port: 0 }));
