import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { sendSms } from '../../../src/identity/messages/twilio.ts';
import { during, folderWith } from '../../support/lifetime.ts';
import { type Answer, startRecorder } from '../../support/recorder.ts';
import { INVITATION, messengerFrom, VALIDATION } from './messenger.ts';

const PHONE = { medium: 'msisdn', address: '447700900123' };

// A recorder stands in for Twilio.
async function setUp(answer: Answer = () => [201, { sid: 'SM1' }], config = {}) {
  const { url, requests } = await during(startRecorder(answer));
  const twilio = { account_sid: 'AC1', auth_token: 'sms-secret', number: '+12025550100', url: `${url}/api/` };
  const forms = () => requests.map(({ body }) => Object.fromEntries(new URLSearchParams(body.toString())));
  return {
    requests,
    forms,
    ...messengerFrom({ 'threepid.medium.msisdn': { connectors: { twilio }, ...config } }),
  };
}

describe('SMS', () => {
  it("goes to Twilio's Messages resource, with one plus before the number", async () => {
    const { requests, forms, sendValidation } = await setUp();
    await sendValidation(PHONE, VALIDATION);
    expect(requests).toMatchObject([
      {
        method: 'POST',
        url: '/api/2010-04-01/Accounts/AC1/Messages.json',
        headers: { authorization: `Basic ${btoa('AC1:sms-secret')}` },
      },
    ]);
    expect(forms()).toEqual([
      {
        To: '+447700900123',
        From: '+12025550100',
        Body: '481516 is your code for example.org. Do not share it.',
      },
    ]);
  });

  it('tells an invited guest where to go, and whom to ask', async () => {
    const link = { 'generators.template.placeholder.REGISTER_URL': 'https://chat.example.org' };
    const [plain, linked] = [await setUp(), await setUp(undefined, link)];
    for (const { sendInvite } of [plain, linked]) await sendInvite(PHONE, INVITATION);
    expect(plain.forms()[0].Body).toMatch(/Get an app.*matrix\.org.*chat with @kim:example\.org$/s);
    expect(linked.forms()[0].Body).toContain('create an account: https://chat.example.org\n');
  });

  it("takes the admin's template, in which a name adds no field and no line", async () => {
    const invite = join(folderWith({ 'invite.txt': '%DOMAIN_PRETTY%: %ROOM_NAME%\n' }), 'invite.txt');
    const { forms, sendInvite } = await setUp(undefined, { 'generators.template.invite': invite });
    await sendInvite(PHONE, { ...INVITATION, roomName: 'a\n&To=+1' });
    expect(forms()).toMatchObject([{ To: '+447700900123', Body: 'Example.org: a &To=+1' }]);
  });

  it.each([
    [400, 21211, 'M_DESTINATION_REJECTED', '21211'],
    [401, 20003, 'M_SEND_ERROR', 'twilio.authToken'],
    [302, undefined, 'M_SEND_ERROR', 'answered 302'],
  ])('reads %i with code %s as %s, and logs no number', async (status, code, errcode, logged) => {
    const { sendUnbindNotice, logText } = await setUp(() => [status, { code, message: `+${PHONE.address}` }]);
    await expect(sendUnbindNotice(PHONE)).rejects.toMatchObject({ errcode });
    expect(logText()).toContain(logged);
    expect(logText()).not.toMatch(/7700|sms-secret/);
  });

  it('gives up on a service that never answers', async () => {
    const { medium } = await setUp(() => undefined);
    await expect(sendSms(medium.msisdn.connectors.twilio, PHONE.address, 'x', 100)).rejects.toThrow(
      /timeout/,
    );
  });
});
