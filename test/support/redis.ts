import { Redis } from 'ioredis';
import { startDaemon } from '../../scripts/servers/daemon.ts';
import { acceptsConnections, freePort } from '../../scripts/servers/ports.ts';

export const REDIS = {
  name: 'Redis',
  file: '/usr/bin/redis-server',
  install: 'apt-get install redis-server',
};

export async function startRedis() {
  const port = await freePort();
  const args = ['--port', String(port), '--bind', '127.0.0.1', '--save', '', '--requirepass', 'redis-secret'];
  const start = () => startDaemon(REDIS.file, args, { ready: () => acceptsConnections(port) });
  let daemon = await start();
  const url = `redis://:redis-secret@127.0.0.1:${port}`;
  return {
    url,
    async command(line: string) {
      const [name, ...words] = line.split(' ');
      const admin = new Redis(url);
      await admin.call(name, words).finally(() => admin.disconnect());
    },
    signal: (name: NodeJS.Signals) => daemon.process.kill(name),
    stop: () => daemon.stop('SIGKILL'),
    async resume() {
      daemon = await start();
    },
  };
}
