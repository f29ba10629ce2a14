import { describe, expect, it } from 'vitest';
import { actingAs, identityGateway, KIM_ID, V2 } from '../support/identity.ts';
import { identities, KIM, PEOPLE, SAM } from '../support/people.ts';

const STRANGER = 'stranger@home.example';
const age = (days: number) => `UPDATE mxgate_tokens SET expires_at = expires_at - ${days * 86_400_000}`;

describe('an identity token that a client keeps', () => {
  it('still invites after months, also past a purge, and ends after a year if no store has its owner', async () => {
    const { signIn, sql, another } = await identityGateway({ 'threepid.medium.email.connector': 'none' });
    const { userId, token } = await signIn();
    sql(age(200));
    const restarted = await another();
    const ann = actingAs(restarted.url, userId, token);
    expect((await ann.invite(STRANGER)).status).toBe(200);

    sql(age(200));
    for (const _ of [1, 2]) expect((await ann.invite(STRANGER)).status).toBe(401);
    expect(restarted.warnings()).toEqual([expect.stringContaining('identity token is unknown or expired')]);
  });

  it('goes on for years while a store has its owner, and ends when they leave', async () => {
    const { signIn, sql, gateway, another } = await identityGateway();
    await gateway.checkCredentials(KIM_ID, KIM.password);
    const kim = await signIn(KIM_ID);
    for (const _ of [1, 2, 3]) {
      sql(age(300));
      expect((await kim.invite(STRANGER)).status).toBe(200);
    }

    const staying = identities(PEOPLE.filter((person) => person !== KIM && person !== SAM));
    const later = await another({ memory: { enabled: true, identities: staying } });
    expect((await actingAs(later.url, KIM_ID, kim.token).call(`${V2}/account`)).status).toBe(401);
  });

  it('ends on time with accountConfig.tokenLifetime, however it is used', async () => {
    const { signIn, sql, gateway } = await identityGateway({ 'accountConfig.tokenLifetime': '3d' });
    await gateway.checkCredentials(KIM_ID, KIM.password);
    const kim = await signIn(KIM_ID);
    for (const status of [200, 401]) {
      sql(age(2));
      expect((await kim.call(`${V2}/account`)).status).toBe(status);
    }
  });
});
