import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startDaemon } from '../../scripts/servers/daemon.ts';
import { acceptsConnections, freePort } from '../../scripts/servers/ports.ts';
import type { Postgres } from './postgres.ts';

export const PGBOUNCER = {
  name: 'PgBouncer',
  file: '/usr/sbin/pgbouncer',
  install: 'apt-get install pgbouncer',
};

/** A real PgBouncer in transaction mode. It resets the session after each transaction, so nothing can lean on one. */
export async function startPgBouncer(postgres: Postgres) {
  const folder = mkdtempSync(join(tmpdir(), 'mxgate-pgbouncer-'));
  const port = await freePort();
  writeFileSync(join(folder, 'users.txt'), `"mxgate" "${postgres.password}"\n`);
  writeFileSync(
    join(folder, 'pgbouncer.ini'),
    `[databases]
* = host=127.0.0.1 port=${postgres.port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = ${join(folder, 'users.txt')}
pool_mode = transaction
server_reset_query_always = 1
`,
  );
  // It refuses to run as root.
  chmodSync(folder, 0o755);
  const asUser = process.getuid?.() === 0 ? ['-u', 'postgres'] : [];
  const daemon = await startDaemon(PGBOUNCER.file, [...asUser, join(folder, 'pgbouncer.ini')], {
    ready: () => acceptsConnections(port),
  });
  return {
    port,
    signal: (name: NodeJS.Signals) => daemon.process.kill(name),
    async stop() {
      await daemon.stop('SIGKILL');
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
