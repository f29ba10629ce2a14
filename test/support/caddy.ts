import { type FrontProxy, runProxy, type Wiring } from '../front-proxies/run-proxy.ts';
import type { Requirement } from './requires.ts';

export const CADDY: Requirement = { name: 'Caddy', file: '/usr/bin/caddy', install: 'apt-get install caddy' };

/** As `startNginx`. It listens on loopback alone, has no admin API, and neither gets nor installs a certificate. */
export function startCaddy(site: string, wiring: Wiring): Promise<FrontProxy> {
  return runProxy(CADDY.file, wiring, (folder, port) => ({
    args: ['run', '--adapter', 'caddyfile', '--config'],
    env: { HOME: folder },
    config: `{
        admin off
        auto_https off
        skip_install_trust
        ocsp_stapling off
        default_bind 127.0.0.1
        grace_period 1ms
        servers {
          protocols h1 h2
        }
      }
      ${site.replace(/^\w[\w.-]* \{$/m, `https://:${port} {`).replace('# tls /', 'tls /')}`,
  }));
}
