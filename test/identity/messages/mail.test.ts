import net from 'node:net';
import os from 'node:os';
import type { SMTPServerOptions } from 'smtp-server';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { freePort } from '../../../scripts/servers/ports.ts';
import { checkSmtp, sendMail } from '../../../src/identity/messages/smtp.ts';
import { makeCertificates } from '../../support/certificates.ts';
import { during, folderWith } from '../../support/lifetime.ts';
import { serve } from '../../support/recorder.ts';
import { startSmtp } from '../../support/smtp.ts';
import { EMAIL, GUEST, INVITATION, messengerFrom, SMTP, VALIDATION } from './messenger.ts';

const NOT_SENT = { status: 400, errcode: 'M_EMAIL_SEND_ERROR' };
const ACCOUNT = { [`${SMTP}.login`]: 'gate', [`${SMTP}.password`]: 'smtp-secret' };

async function setUp(config: object = {}, options: SMTPServerOptions = {}) {
  const logins: unknown[] = [];
  const smtp = await during(
    startSmtp({
      allowInsecureAuth: true,
      onAuth({ username, password }, _, done) {
        logins.push(password);
        done(password === 'smtp-secret' ? null : new Error('Wrong'), { user: username });
      },
      ...options,
    }),
  );
  return { mails: smtp.mails, logins, ...messengerFrom({ ...smtp.config, ...config }) };
}

describe('the built-in mails', () => {
  it('invite, naming the sender by ID too', async () => {
    const { mails, sendInvite } = await setUp({
      [`${EMAIL}.identity.name`]: 'Example, Chat',
      [`${EMAIL}.generators.template.placeholder.REGISTER_URL`]: 'https://chat.example.org/#/register',
    });
    await sendInvite(GUEST, INVITATION);
    expect(mails).toMatchObject([
      { from: 'matrix@example.org', to: [GUEST.address], subject: 'Kim Lane invited you to “Café & plans”' },
    ]);
    const [{ raw, text, html }] = mails;
    expect(raw).toContain('From: "Example, Chat" <matrix@example.org>');
    expect(text).toContain('Kim Lane (@kim:example.org) would like');
    expect(html).toContain('Café &#38; plans');
    expect(html).toContain('href="https://chat.example.org/#/register"');
  });

  it('tell a guest how to get an app and reach the sender, while REGISTER_URL is not set', async () => {
    const { mails, sendInvite } = await setUp();
    await sendInvite(GUEST, INVITATION);
    const [{ text, html }] = mails;
    expect(text).toMatch(/1\. Get a Matrix app.*2\. If you have an account at example\.org.*3\. /s);
    expect(text).toContain('start a chat with @kim:example.org');
    expect(html?.match(/href="[^"]*"/g)).toEqual(['href="https://matrix.org/ecosystem/clients/"']);
  });

  it('do without names that are empty, and shorten long ones', async () => {
    const { mails, sendInvite } = await setUp();
    await sendInvite(GUEST, { ...INVITATION, senderName: '', roomName: ' ' });
    await sendInvite(GUEST, { ...INVITATION, roomName: '🎉'.repeat(500) });
    expect(mails[0].subject).toBe('@kim:example.org invited you to a conversation');
    expect(mails[1].text).toContain(`“${'🎉'.repeat(99)}…”`);
  });

  it('validate an address, and tell of an unbind', async () => {
    const { mails, sendValidation, sendUnbindNotice, logText } = await setUp();
    await sendValidation(GUEST, VALIDATION);
    await sendUnbindNotice(GUEST);
    expect(mails[0].text).toContain(`\n${VALIDATION.link}\n`);
    expect(mails[0].html).toContain('href="https://example.org/submitToken?sid=1&#38;token=481516"');
    expect(mails[1].text).toContain(`${GUEST.address} was removed`);
    expect(logText()).not.toMatch(/481516|guest/);
  });

  it('keep a link whole whose wrapped lines look like a boundary', async () => {
    const { mails, sendValidation } = await setUp();
    const link = `https://example.org/submitToken?sid=${'-'.repeat(200)}`;
    await sendValidation(GUEST, { ...VALIDATION, link });
    expect(mails[0].text).toContain(`\n${link}\n`);
  });
});

describe('SMTP', () => {
  it.each([
    [0, false, false],
    [1, false, true],
    [2, false, true],
    [3, true, true],
  ])('signs in and sends with tls: %i', async (tls, secure, isEncrypted) => {
    const { key, cert, caFile } = makeCertificates(folderWith());
    const config = { ...ACCOUNT, [`${SMTP}.tls`]: tls, [`${SMTP}.caFile`]: caFile };
    const { mails, sendUnbindNotice } = await setUp(config, { key, cert, secure });
    await sendUnbindNotice(GUEST);
    expect(mails).toMatchObject([{ secure: isEncrypted, user: 'gate' }]);
  });

  it.each([
    [1, 'an unknown authority', 'IP:127.0.0.1'],
    [3, 'an unknown authority', 'IP:127.0.0.1'],
    [2, 'another name', 'DNS:other.example'],
  ])('with tls: %i, gives nothing to a certificate of %s', async (tls, fault, names) => {
    const { key, cert, caFile } = makeCertificates(folderWith(), names);
    const config = {
      ...ACCOUNT,
      [`${SMTP}.tls`]: tls,
      [`${SMTP}.caFile`]: fault === 'another name' ? caFile : null,
    };
    const server = { key, cert, secure: tls === 3 };
    const wary = await setUp(config, server);
    await expect(wary.sendUnbindNotice(GUEST)).rejects.toMatchObject(NOT_SENT);
    const blamed = fault === 'another name' ? 'host' : 'caFile';
    expect([wary.logins, wary.warnings()]).toEqual([[], [expect.stringContaining(`${SMTP}.${blamed}`)]]);

    const careless = await setUp({ ...config, [`${SMTP}.insecureSkipVerify`]: true }, server);
    await careless.sendUnbindNotice(GUEST);
    expect(careless.mails).toHaveLength(1);
  });

  it.each([
    ['tls: 2', { [`${SMTP}.tls`]: 2 }],
    ['tls: 3', { [`${SMTP}.tls`]: 3 }],
    ['a login', ACCOUNT],
  ])('does not go on in the clear with %s', async (_, config) => {
    const { mails, logins, sendUnbindNotice, warnings } = await setUp(config);
    await expect(sendUnbindNotice(GUEST)).rejects.toMatchObject(NOT_SENT);
    expect([mails, logins, warnings()]).toEqual([[], [], [expect.stringContaining(`${SMTP}.tls`)]]);
  });

  it('names the key for a wrong password, and logs no password', async () => {
    const config = { ...ACCOUNT, [`${SMTP}.password`]: 'mistyped', [`${SMTP}.tls`]: 0 };
    const { sendUnbindNotice, logText } = await setUp(config);
    await expect(sendUnbindNotice(GUEST)).rejects.toMatchObject(NOT_SENT);
    expect(logText()).toContain(`${SMTP}.login`);
    expect(logText()).not.toContain('mistyped');
  });

  it.each([
    [550, '5.1.1', 'M_INVALID_EMAIL'],
    [554, '5.7.1', 'M_EMAIL_SEND_ERROR'],
    [451, '4.3.0', 'M_EMAIL_SEND_ERROR'],
  ])('reads %i %s for a recipient as %s, and logs no address', async (responseCode, detail, errcode) => {
    const { sendUnbindNotice, logText } = await setUp(
      {},
      {
        onRcptTo: ({ address }, _, done) =>
          done(Object.assign(new Error(`${detail} ${address}`), { responseCode })),
      },
    );
    await expect(sendUnbindNotice(GUEST)).rejects.toMatchObject({ errcode });
    expect(logText()).toContain(`${responseCode} ${detail}`);
    expect(logText()).not.toContain('guest');
  });

  it.each(['a,b@example.org', 'a@example.org>', '"a"@example.org', 'a@example.org\r\nRCPT TO:<b>'])(
    'sends nothing to %j',
    async (address) => {
      const { mails, sendUnbindNotice } = await setUp();
      await expect(sendUnbindNotice({ ...GUEST, address })).rejects.toMatchObject({
        errcode: 'M_INVALID_EMAIL',
      });
      expect(mails).toEqual([]);
    },
  );

  it('can be checked without sending', async () => {
    const { medium, mails } = await setUp({ ...ACCOUNT, [`${SMTP}.tls`]: 0 });
    const { smtp } = medium.email.connectors;
    await checkSmtp(smtp);
    await expect(checkSmtp({ ...smtp, password: 'mistyped' })).rejects.toMatchObject({
      key: `${SMTP}.login`,
    });
    expect(mails).toEqual([]);
  });

  it.each([
    ['3f2a9c1b77de', 'example.org'],
    ['localhost.localdomain', 'example.org'],
    ['10.0.0.7', 'example.org'],
    ['gate1.example.net', 'gate1.example.net'],
  ])('is greeted by the machine %s as %s', async (machine, greeting) => {
    const hostname = vi.spyOn(os, 'hostname').mockReturnValue(machine);
    onTestFinished(() => hostname.mockRestore());
    const greetings: string[] = [];
    const { sendUnbindNotice } = await setUp(
      {},
      {
        onMailFrom(_, { hostNameAppearsAs }, done) {
          greetings.push(hostNameAppearsAs);
          done();
        },
      },
    );
    await sendUnbindNotice(GUEST);
    expect(greetings).toEqual([greeting]);
  });

  it('reports a server that is down once', async () => {
    const { sendUnbindNotice, warnings } = await setUp({ [`${SMTP}.port`]: await freePort() });
    for (const _ of [1, 2]) await expect(sendUnbindNotice(GUEST)).rejects.toMatchObject(NOT_SENT);
    expect(warnings()).toEqual([expect.stringMatching(/ECONNREFUSED.*smtp\.host/)]);
  });

  it('hangs up on a server that never finishes a reply', async () => {
    const server = await during(
      serve(
        net.createServer({ allowHalfOpen: true }, (socket) => {
          const drip = setInterval(() => socket.write('220-wait\r\n'), 10);
          socket.on('close', () => clearInterval(drip)).resume();
        }),
      ),
    );
    const { smtp } = (await setUp({ [`${SMTP}.port`]: server.port })).medium.email.connectors;
    const sending = sendMail(smtp, { from: 'a@example.org', to: 'b@example.org' }, Buffer.alloc(1), 200);
    await expect(sending).rejects.toThrow('took over 0.2 s');
    await expect.poll(() => server.sockets.size).toBe(0);
  });
});

describe('the choice of connector', () => {
  it('sends nothing until a medium is configured', async () => {
    const { canSend, sendUnbindNotice } = messengerFrom({});
    expect(['email', 'msisdn', 'constructor'].filter(canSend)).toEqual([]);
    await expect(sendUnbindNotice(GUEST)).rejects.toMatchObject({
      errcode: 'M_THREEPID_MEDIUM_NOT_SUPPORTED',
    });
  });

  it('discards messages with "none"', async () => {
    const { mails, canSend, sendUnbindNotice } = await setUp({ [`${EMAIL}.connector`]: 'none' });
    await sendUnbindNotice(GUEST);
    expect([canSend('email'), mails]).toEqual([true, []]);
  });

  it.each([
    [{ [`${SMTP}.host`]: 'mail.example.org' }, /identity\.from.*must be a bare address/],
    [{ 'notification.handler.email': 'sendgrid' }, /smtp\.sendgrid\.net/],
    [{ 'threepid.medium.msisdn.connectors.twilio.account_sid': 'AC1' }, /needs authToken and number/],
  ])('reports the mistake in %j', (config, message) => {
    expect(() => messengerFrom(config)).toThrow(message);
  });
});
