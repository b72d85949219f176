import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { project } from './project.js';

let cached;

/**
 * Returns a self-signed `{ key, cert }` for the names 127.0.0.1, `collector.test` and `loopback`, and the
 * path of the certificate as `file`.
 */
export function certificate() {
  cached ??= generate();
  return cached;
}

function generate() {
  const cwd = project();
  const command =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 1 -subj /CN=loopback ' +
    '-addext subjectAltName=IP:127.0.0.1,DNS:collector.test,DNS:loopback -keyout key.pem -out cert.pem';
  execFileSync('openssl', command.split(' '), { cwd, stdio: 'pipe' });
  const file = join(cwd, 'cert.pem');
  return { key: readFileSync(join(cwd, 'key.pem'), 'utf8'), cert: readFileSync(file, 'utf8'), file };
}
