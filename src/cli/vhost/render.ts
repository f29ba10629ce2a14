import { readFileSync } from 'node:fs';
import type { Upstream, VhostPlan } from './plan.ts';

export const PROXY_NAMES = ['nginx', 'apache', 'caddy'] as const;

export type ProxyName = (typeof PROXY_NAMES)[number];

interface Dialect {
  readonly extension: string;
  /** What goes before an address in the shipped files. */
  readonly scheme: string;
  socket(path: string, server: string): string;
}

const DIALECTS: Record<ProxyName, Dialect> = {
  nginx: { extension: 'conf', scheme: '', socket: (path) => `unix:${path}` },
  // Apache tells its connection pools apart by the name after the bar.
  apache: { extension: 'conf', scheme: 'http://', socket: (path, server) => `unix:${path}|http://${server}` },
  caddy: { extension: 'caddy', scheme: '', socket: (path) => `unix/${path}` },
};

const SAMPLE_HOST = 'matrix.example.org';
const CERTBOT_FOLDER = `/etc/letsencrypt/live/${SAMPLE_HOST}`;
const DROP_IN_LINE = /^([ \t]*)\w+ mxgate\.d\/\*.*\n/m;
const HEADING = `# Made by "mxgate vhost". Make it again when you change an address, a policy or mas.url in mxgate's config.\n`;

/** The shipped vhost with the plan's values, and with the files of `mxgate.d/` that it needs written into it. */
export function renderVhost(proxy: ProxyName, plan: VhostPlan): string {
  const dialect = DIALECTS[proxy];
  const read = (name: string): string =>
    readFileSync(new URL(`../../../${proxy}/${name}.${dialect.extension}`, import.meta.url), 'utf8').replace(
      /^# Copy this .*\n/m,
      '',
    );

  const dropIns = [...plan.policies.map((policy) => `${policy}-policy`), ...(plan.mas ? ['mas'] : [])];
  const outside = plan.mas && proxy === 'nginx' ? `\n${read('mas-http')}` : '';
  let vhost = read('mxgate').replace(DROP_IN_LINE, (_, indent: string) =>
    dropIns.map((name) => `\n${read(name).replace(/^(?=.)/gm, indent)}`).join(''),
  );
  if (plan.certificate) vhost = vhost.replace('# tls /', 'tls /');
  return HEADING + replaceSamples(vhost + outside, valuesOf(plan, dialect));
}

function valuesOf(plan: VhostPlan, { scheme, socket }: Dialect): Map<string, string> {
  const address = (upstream: Upstream, server: string): string =>
    'socketPath' in upstream ? socket(upstream.socketPath, server) : scheme + upstream.hostAndPort;
  const values = new Map([
    [SAMPLE_HOST, plan.host],
    [`${scheme}127.0.0.1:8090`, address(plan.gateway, 'mxgate')],
    [`${scheme}127.0.0.1:8008`, address(plan.homeserver, 'homeserver')],
  ]);
  if (plan.mas) values.set(`${scheme}127.0.0.1:8080`, address(plan.mas, 'mas'));
  if (plan.certificate) {
    values.set(`${CERTBOT_FOLDER}/fullchain.pem`, plan.certificate.certFile);
    values.set(`${CERTBOT_FOLDER}/privkey.pem`, plan.certificate.keyFile);
  }
  return values;
}

// One pass, because one server's real address may be the sample address of another.
function replaceSamples(text: string, values: ReadonlyMap<string, string>): string {
  const samples = [...values.keys()].map((sample) => sample.replaceAll('.', '\\.'));
  return text.replace(new RegExp(samples.join('|'), 'g'), (sample) => values.get(sample) ?? sample);
}
