import { expect, it } from 'vitest';
import { freePort } from '../../scripts/servers/ports.ts';
import { makeCertificates } from '../support/certificates.ts';
import { DNSMASQ, startDnsmasq } from '../support/dnsmasq.ts';
import { identityGateway, V1 } from '../support/identity.ts';
import { during, folderWith } from '../support/lifetime.ts';
import { identities } from '../support/people.ts';
import { startRecorder } from '../support/recorder.ts';
import { describeWith } from '../support/requires.ts';
import { startSmtp } from '../support/smtp.ts';
import { startTlsFront } from '../support/tls-front.ts';

const PAT = { username: 'pat', password: 'x', email: 'pat@partner.example', roles: [] };
const PAT_ID = '@pat:partner.example';

async function besidePartner(config: object = {}) {
  const partner = await identityGateway({
    'matrix.domain': 'partner.example',
    'matrix.v1': true,
    'logging.requests': true,
    memory: { enabled: true, identities: identities([PAT]) },
  });
  const certificates = makeCertificates(folderWith(), 'DNS:id.partner.example,DNS:partner.example');
  const front = await during(startTlsFront(partner.gateway.port, certificates));
  const srv = [
    { name: '_matrix-identity._tcp.partner.example', target: 'id.partner.example', port: front.port },
  ];
  const dns = await during(startDnsmasq({ hosts: { 'id.partner.example': '127.0.0.1' }, srv }));
  const service = await identityGateway({
    'lookup.recursive.enabled': true,
    'invite.resolution.recursive': true,
    federation: {
      nameServers: [dns.address],
      allowedPrivateCidr: ['127.0.0.1/32'],
      caFile: certificates.caFile,
    },
    ...config,
  });
  return { ...service, partner, ann: await service.signIn() };
}

describeWith([DNSMASQ], 'an address that no store here knows', () => {
  it('is resolved by the gateway that its SRV record names, and invited without a mail', async () => {
    const smtp = await during(startSmtp());
    const { ann, homeserver } = await besidePartner(smtp.config);
    expect(await ann.holdersOf(PAT.email)).toEqual([undefined, PAT_ID]);
    await ann.invite('Pat@partner.example');
    await expect.poll(homeserver.deliveries).toMatchObject([{ address: PAT.email, mxid: PAT_ID }]);
    expect(smtp.mails).toEqual([]);
  });

  it('is answered by a bridge when nobody else knows it', async () => {
    const bridge = await during(
      startRecorder(({ url }) => ({
        ...Object.fromEntries(new URL(url, 'http://bridge').searchParams),
        mxid: '@_mail_x:example.org',
      })),
    );
    const { ann } = await besidePartner({
      'lookup.recursive.bridge': { enabled: true, mappings: { email: bridge.url } },
    });
    const holder = async (address: string) => (await ann.holdersOf(address))[1];
    expect([await holder(PAT.email), await holder('x@partner.example')]).toEqual([
      PAT_ID,
      '@_mail_x:example.org',
    ]);
    expect(bridge.requests.map(({ url }) => url)).toEqual([
      `${V1}/lookup?medium=email&address=x%40partner.example`,
    ]);
  });

  it('stays here while a store that may know it is down', async () => {
    const host = `http://127.0.0.1:${await freePort()}`;
    const { ann, partner } = await besidePartner({ rest: { enabled: true, host } });
    expect((await ann.lookUp('none', [`${PAT.email} email`])).status).toBe(503);
    expect((await ann.invite(PAT.email)).status).toBe(200);
    expect(partner.gateway.logText()).not.toContain(V1);
  });
});
