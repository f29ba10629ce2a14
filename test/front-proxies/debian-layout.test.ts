import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { folderWith } from '../support/lifetime.ts';
import { NGINX, nginxVhost } from '../support/nginx.ts';
import { describeWith } from '../support/requires.ts';
import { shipped } from './run-proxy.ts';
import { certificates } from './sites.ts';

const own = (name: string) => shipped(`nginx/${name}.conf`);
const OWN_VHOST = nginxVhost('include snippets/mxgate.conf;');
const SNIPPET = { 'conf.d/snippet-http.conf': own('snippet-http'), 'snippets/mxgate.conf': own('snippet') };
const DROP_INS = {
  'conf.d/mas-http.conf': own('mas-http'),
  ...Object.fromEntries(
    ['mas', 'invite-policy', 'register-policy'].map((name) => [`mxgate.d/${name}.conf`, own(name)]),
  ),
};

// nginx reads conf.d/ in alphabetical order, and sites-enabled/ after it.
describeWith([NGINX], "the nginx files, below Debian's own nginx.conf", () => {
  it.each([
    ['the snippet in conf.d/matrix.conf', { ...SNIPPET, 'conf.d/matrix.conf': OWN_VHOST }],
    ['every file, in a vhost that is read first', { ...SNIPPET, ...DROP_INS, 'conf.d/a.conf': OWN_VHOST }],
    ['every file, in a vhost that is read last', { ...SNIPPET, ...DROP_INS, 'sites-enabled/z': OWN_VHOST }],
    ['mxgate.conf, read before mas-http.conf', { ...DROP_INS, 'conf.d/a.conf': own('mxgate') }],
  ])('pass nginx -t with %s', (_, files) => {
    const top = folderWith();
    cpSync('/etc/nginx/mime.types', join(top, 'mime.types'));
    const main = readFileSync('/etc/nginx/nginx.conf', 'utf8');
    for (const [name, text] of Object.entries({ ...files, 'nginx.conf': main })) {
      const local = text
        .replaceAll(/\/(?:etc\/nginx|var\/log\/nginx|run)(?=\/)/g, top)
        .replaceAll(/\/etc\/letsencrypt\/live\/[^/]+\/fullchain.pem/g, certificates.certFile)
        .replaceAll(/\/etc\/letsencrypt\/live\/[^/]+\/privkey.pem/g, certificates.keyFile)
        .replace('listen 443', `listen unix:${top}/4.sock`)
        .replace('listen [::]:443', `listen unix:${top}/6.sock`);
      mkdirSync(dirname(join(top, name)), { recursive: true });
      writeFileSync(join(top, name), local);
    }
    const { status, stderr } = spawnSync(NGINX.file, ['-t', '-e', 'stderr', '-c', join(top, 'nginx.conf')], {
      encoding: 'utf8',
    });
    expect(status, stderr).toBe(0);
  });
});
