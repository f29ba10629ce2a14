import { mkdtempSync } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import https from 'node:https';
import { dirname, extname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { APACHE, apacheVhost, startApache } from '../support/apache.ts';
import { BUILD_FOLDER } from '../support/build-command.ts';
import { CADDY, startCaddy } from '../support/caddy.ts';
import { makeCertificates } from '../support/certificates.ts';
import { NGINX, nginxVhost, startNginx } from '../support/nginx.ts';
import { type Answer, startRecorder } from '../support/recorder.ts';
import { type FrontProxy, shipped } from './run-proxy.ts';

export const LOGIN = '/_matrix/client/v3/login';
export const SEARCH = '/_matrix/client/v3/user_directory/search';
export const IDENTITY = '/_matrix/identity/v2/lookup';
export const SIGN_IN = '/_mxgate/oidc/auth';
export const CLIENT_ADDRESS = '127.0.0.9';
export const FORGED_HEADERS = {
  'X-Forwarded-For': '192.0.2.1',
  'X-Forwarded-Proto': 'gopher',
  'X-Forwarded-Host': 'forged.example.org',
  'X-Real-IP': '192.0.2.2',
  Forwarded: 'for=192.0.2.3',
};

// Test files share this module, so none of them may remove the folder. The next run does.
const folder = mkdtempSync(join(BUILD_FOLDER, 'certificates-'));
export const certificates = makeCertificates(folder, 'IP:127.0.0.1,DNS:matrix.example.org');

// The timeout drops idle connections before Apache does, at 5 s.
const agent = new https.Agent({
  ca: certificates.ca,
  localAddress: CLIENT_ADDRESS,
  keepAlive: true,
  timeout: 1000,
});

// The vhosts that take a snippet are careless on purpose: they pass every path to the homeserver.
const NGINX_WITH_SNIPPET =
  shipped('nginx/snippet-http.conf') +
  nginxVhost(`${shipped('nginx/snippet.conf')}
    location ~ ^/ {
      proxy_pass http://127.0.0.1:8008;
      proxy_set_header X-Forwarded-For $remote_addr;
      proxy_set_header X-Forwarded-Proto $scheme;
    }`);
const APACHE_WITH_SNIPPET = apacheVhost(`${shipped('apache/snippet.conf')}
    CustomLog /var/log/apache2/access.log combined
    ProxyPass / http://127.0.0.1:8008/ nocanon`);

export const PROXIES = {
  nginx: { server: NGINX, start: startNginx },
  apache: { server: APACHE, start: startApache },
  caddy: { server: CADDY, start: startCaddy },
};

function site(name: string, kind: 'recommended' | 'all' | 'snippet', config = shipped(name)) {
  const { server, start } = name.startsWith('nginx')
    ? PROXIES.nginx
    : name.startsWith('apache')
      ? PROXIES.apache
      : PROXIES.caddy;
  return {
    ...{ name, kind, config, server },
    start: (gatewayPort: number, homeserverPort: number, policies: string[] = []) => {
      const dropIns = policies.map((policy) => `${dirname(name)}/${policy}-policy${extname(name)}`);
      return start(config, { gatewayPort, homeserverPort, dropIns, ...certificates });
    },
    /** With the shipped deadlines, for a gateway that is frozen. */
    startAsShipped: (gatewayPort: number, homeserverPort: number) =>
      start(config, { gatewayPort, homeserverPort, keepsShortDeadlines: true, ...certificates }),
    /** With one second in place of the minute that mxgate has for a login. */
    startImpatient: (gatewayPort: number, homeserverPort: number) =>
      start(config.replaceAll(/(?<=timeout[ =])60(?!\d)/g, '1'), {
        gatewayPort,
        homeserverPort,
        ...certificates,
      }),
    startWithMas: (gatewayPort: number, homeserverPort: number, masPort: number) => {
      const upstream = server === NGINX ? shipped('nginx/mas-http.conf') : '';
      const dropIns = [`${dirname(name)}/mas${extname(name)}`];
      return start(upstream + config, { gatewayPort, homeserverPort, masPort, dropIns, ...certificates });
    },
  };
}

export const SITES = [
  site('nginx/mxgate.conf', 'recommended'),
  site('nginx/mxgate-all.conf', 'all'),
  site('nginx/snippet.conf', 'snippet', NGINX_WITH_SNIPPET),
  site('apache/mxgate.conf', 'recommended'),
  site('apache/mxgate-all.conf', 'all'),
  site('apache/snippet.conf', 'snippet', APACHE_WITH_SNIPPET),
  site('caddy/mxgate.caddy', 'recommended'),
];

/** A recorder in mxgate's place. It answers a proxy's own health checks, and leaves them out of its record. */
export async function startGatewayRecorder(answer: Answer = () => ({})) {
  const recorder = await startRecorder((request, response) => {
    if (request.url !== '/health') return answer(request, response);
    recorder.requests.pop();
    return { alive: true };
  });
  return recorder;
}

/** Sends the target as it is written, from an address that is not the proxy's. */
export async function send(
  { port }: FrontProxy,
  target: string,
  body?: object,
  headers = {},
  method = body ? 'POST' : 'GET',
) {
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    const route = { host: '127.0.0.1', port, agent };
    https
      .request({ ...route, method, path: target, headers }, resolve)
      .on('error', reject)
      .end(body instanceof Buffer ? body : JSON.stringify(body));
  });
  const bytes = await buffer(response);
  const isJson = response.headers['content-type']?.startsWith('application/json');
  return {
    status: response.statusCode,
    headers: response.headersDistinct,
    bytes,
    json: isJson ? JSON.parse(bytes.toString()) : undefined,
  };
}

/** Ways to spell a private path. The last ones normalise into a public prefix. */
export function disguises(path: string): string[] {
  const up = path.split('/').slice(1).fill('..');
  return [
    path,
    `/${path}`,
    `/.${path}`,
    path.replace('_', '%5F'),
    path.replace(/(?<=.)\//, '%2F'),
    path.replace(/(?<=.)\//, '//'),
    `${path}?/_matrix/`,
    ...[
      '/_matrix/..',
      '/_matrix/%2e%2e',
      '/_matrix%2F..',
      '/_synapse/client/../..',
      '/_mxgate/oidc/../..',
    ].map((out) => out + path),
    ...['/_matrix/client/versions', LOGIN, IDENTITY, SIGN_IN].flatMap((inside) => [
      `${path}/${up.join('/')}${inside}`,
      `${path}/${up.join('/').replaceAll('.', '%2e')}${inside}`,
      path + encodeURIComponent(`/${up.join('/')}${inside}`),
    ]),
  ];
}
