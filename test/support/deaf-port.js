import { spawn } from 'node:child_process';
import { once } from 'node:events';
import net from 'node:net';

/**
 * Returns a port on which connection attempts hang. The listening process is stopped and its backlog is
 * filled, so Linux drops further SYN packets.
 */
export async function deafPort(requestedPort = 0) {
  const listen = `const server = net.createServer().listen({ port: ${requestedPort}, host: '127.0.0.1', backlog: 1 }, () =>
    console.log(String(server.address().port)))`;
  const child = spawn(process.execPath, ['-e', listen]);
  const port = Number((await once(child.stdout, 'data'))[0]);
  child.kill('SIGSTOP');
  const fillers = Array.from({ length: 4 }, () => net.connect(port, '127.0.0.1').on('error', () => {}));
  const kill = () => child.kill('SIGKILL');
  process.once('exit', kill);
  return {
    port,
    isDeaf: () => fillers.at(-1).connecting,
    async close() {
      process.off('exit', kill);
      for (const filler of fillers) filler.destroy();
      kill();
      await once(child, 'exit');
    },
  };
}
