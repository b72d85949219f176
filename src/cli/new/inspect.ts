import { spawnSync } from 'node:child_process';
import { allowedNodeEnvironmentFlags } from 'node:process';

/** A function that a probe could wrap. */
export interface Candidate {
  /**
   * The property path from the module's exports to the function. Empty if `module.exports` is itself the
   * function.
   */
  readonly path: readonly string[];
  /** Whether the path starts at `module.exports`, which an ES module imports as the default export. */
  readonly isCommonJs: boolean;
  readonly isAsync?: boolean;
}

/** A package that takes longer than this to load is assumed to hang. */
const LOAD_TIMEOUT_MS = 30_000;
/** Bounds the child's JSON result, with room for packages that export very many functions. */
const MAX_RESULT_BYTES = 16 * 1024 * 1024;

// This script runs in a child process, lists a package's exported functions, and writes the result as JSON to
// file descriptor 3. It avoids calling getters, which can have side effects. The exception is the getters of
// top-level exports, because compilers such as tsc emit re-exports as getters.
const INSPECT_SCRIPT = `
import { writeSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { fileURLToPath } from 'node:url';
const require = createRequire(process.cwd() + '/');
const finish = (result) => { writeSync(3, JSON.stringify(result)); process.reallyExit(0); };

// Node's permission model covers the network only from version 25, so block connections here.
const refuse = () => { throw new Error('it uses the network as it loads'); };
const [net, dgram, dns] = ['net', 'dgram', 'dns'].map(require);
const specifier = process.argv[1];
if (!isBuiltin(specifier)) {
  net.Socket.prototype.connect = net.Server.prototype.listen = refuse;
  dgram.Socket.prototype.bind = dgram.Socket.prototype.send = dns.lookup = dns.promises.lookup = refuse;
}

try {
  const namespace = await import(specifier);
  const cached = isBuiltin(specifier) || require.cache[fileURLToPath(import.meta.resolve(specifier))];
  const isCommonJs = cached === true || (cached !== undefined && cached.exports === namespace.default);
  const root = isCommonJs ? namespace.default : namespace;
  const found = [];
  const ownDescriptors = (holder) => Object.entries(Object.getOwnPropertyDescriptors(Object(holder)));
  // Records a plain function, or the methods of a class.
  const addFunction = (value, path) => {
    if (typeof value !== 'function') return;
    const methods = ownDescriptors(value.prototype).filter(([key, { value }]) => key !== 'constructor' && typeof value === 'function');
    const isClass = /^class\\b/.test(Function.prototype.toString.call(value)) || methods.length > 0 || /^[A-Z]/.test(path.at(-1) ?? '');
    const isAsync = value[Symbol.toStringTag] === 'AsyncFunction';
    if (!isClass) {
      found.push({ path, isCommonJs, isAsync });
    } else if (!path.includes('prototype')) {
      for (const [key, { value, configurable }] of methods) {
        if (configurable) addFunction(value, [...path, 'prototype', key]);
      }
    }
  };
  const addMembers = (holder, path) => {
    for (const [key, { value, get, enumerable, configurable }] of ownDescriptors(holder)) {
      try {
        const member = get && enumerable && path.length === 0 ? holder[key] : value;
        if (configurable || holder === namespace) {
          addFunction(member, [...path, key]);
          continue;
        }
        // The property itself cannot be replaced, but the methods on its prototype can.
        for (const [name, method] of ownDescriptors(member?.prototype)) {
          if (name !== 'constructor' && method.configurable) addFunction(method.value, [...path, key, 'prototype', name]);
        }
      } catch {}
    }
  };
  if (isCommonJs) addFunction(root, []);
  addMembers(root, []);
  if (root?.default && typeof root.default === 'object') addMembers(root.default, ['default']);
  finish({ found });
} catch (error) {
  finish({ problem: error?.code === 'ERR_ACCESS_DENIED' ? 'it writes files or starts processes as it loads' : String(error?.message) });
}`;

/**
 * Loads a package and lists its exported functions without calling them. The package loads in a child process
 * that has an empty environment and may not write files, start processes, load addons or use the network.
 * That guards against accidental side effects. It is not a sandbox for malicious code.
 */
export function inspectExports(folder: string, specifier: string): { found?: Candidate[]; problem?: string } {
  const permission = allowedNodeEnvironmentFlags.has('--permission')
    ? '--permission'
    : '--experimental-permission';
  const args = [permission, '--allow-fs-read=*', '--input-type=module', '--eval', INSPECT_SCRIPT, specifier];
  const { output, error } = spawnSync(process.execPath, args, {
    cwd: folder,
    env: {},
    stdio: ['ignore', 'ignore', 'ignore', 'pipe'],
    timeout: LOAD_TIMEOUT_MS,
    killSignal: 'SIGKILL',
    maxBuffer: MAX_RESULT_BYTES,
  });
  try {
    return JSON.parse(String(output[3]));
  } catch {
    return { problem: error ? 'it does not finish loading' : 'it ends the process as it loads' };
  }
}
