import { stat } from 'node:fs/promises';
import { setImmediate } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { HashVerifier } from '../../../src/stores/kinds/shared/hashes/verifier.ts';
import { recordingLogger } from '../../support/gateway.ts';

const PASSWORD = 'correct hörse';

// From PHP's password_hash, WordPress's phpass class, and Python's bcrypt and hashlib.
const HASHES = {
  'bcrypt $2y$': '$2y$04$qtbnz18Y5s8nQOVZ5C3xcutfnQmSM4DvN.uygjhYFpE5bGIemBYbq',
  'bcrypt $2b$': '$2b$04$hz2b0dP/DR7Gw2ifNZiOo.D1EDKXwHn5CyntZ5sW4/yg2noww1adi',
  "WordPress's bcrypt": '$wp$2y$04$.FvauZfmnDL/lxL1WBuS3ehrr4pHIh30QQ0NMGe45KYN./LwvpmCW',
  argon2i: '$argon2i$v=19$m=64,t=3,p=1$WTFIS3ZkajlybTVMWHhyMA$MLQHkm38vNegnXhifiE4mGixMnDy9rkghaqBck+RK1o',
  argon2id: '$argon2id$v=19$m=64,t=2,p=1$aUFnZnY5dUdLSWVkc3VDRA$IdvSF4g+bZVK8p7S6kNHeGNWufz1QyrXmhVWy+whMfI',
  phpass: '$P$B3S2HDasCWsgTlkZ2aHZFnJObRn4Mb/',
  "phpBB's phpass": '$H$B3S2HDasCWsgTlkZ2aHZFnJObRn4Mb/',
  "Django's PBKDF2": 'pbkdf2_sha256$1000$seasalt$6lTPl3ULAbP65rYxBhCDx6v5h8VizL7zsdlFFZ3nbUk=',
  "Werkzeug's PBKDF2":
    'pbkdf2:sha256:1000$seasalt$ea54cf97750b01b3fae6b631061083c7abf987c562ccbef3b1d945159de76d49',
  "Passlib's PBKDF2":
    '$pbkdf2-sha256$1000$....MDEyMzQ1Njc4OWFiYw$re17HegAEeIzJ76DFXMyXbNYqe3s8Ncot6DmvVmDj2I',
  "Passlib's PBKDF2 with SHA-1": '$pbkdf2$1000$....MDEyMzQ1Njc4OWFiYw$fYhVkO9Cez04JvhiV6bbsXHf.50',
  'PHC PBKDF2':
    '$pbkdf2-sha512$i=1000,l=32$++++MDEyMzQ1Njc4OWFiYw$yrPn9PhX1jOuq8yPwFvJllNxUgHhliTHdxUXrO/J+c8',
};

function verifier(signal = new AbortController().signal) {
  const { log, ...logs } = recordingLogger();
  const hashes = new HashVerifier('sql.auth.query', log);
  return {
    ...logs,
    verify: (password: string, hash: string | null) => hashes.verify(password, hash, signal),
  };
}

describe('stored hashes', () => {
  it.each(Object.entries(HASHES))('%s takes its password and no other', async (_, hash) => {
    const { verify, warnings } = verifier();
    expect(await verify(PASSWORD, `${hash}  `)).toBe(true);
    for (const wrong of ['correct horse', `${PASSWORD}\0x`, hash])
      expect(await verify(wrong, hash)).toBe(false);
    expect(warnings()).toEqual([]);
  });

  it.each([
    ['a password in clear', PASSWORD],
    ['an unsalted digest', '0'.repeat(32)],
    ['a hash that was cut short', HASHES["Django's PBKDF2"].slice(0, 31)],
    ['a ruinous bcrypt cost', HASHES['bcrypt $2y$'].replace('$04$', '$31$')],
    ['a ruinous argon2 cost', HASHES.argon2id.replace('m=64', 'm=4000000000')],
    ['a ruinous PBKDF2 cost', HASHES["Django's PBKDF2"].replace('1000', '2000000000')],
  ])('refuses %s, and names the key once', async (_, hash) => {
    const { verify, warnings, logText } = verifier();
    expect([await verify(PASSWORD, hash), await verify(PASSWORD, hash)]).toEqual([false, false]);
    expect(warnings()).toEqual([expect.stringContaining('Check sql.auth.query')]);
    expect(logText()).not.toContain(hash);
  });

  it("quietly refuses an account without a password, even given the last person's", async () => {
    const { verify, warnings } = verifier();
    await verify(PASSWORD, HASHES.argon2id);
    for (const hash of [null, '', '*', `!${HASHES.argon2id}`])
      expect(await verify(PASSWORD, hash)).toBe(false);
    expect(warnings()).toEqual([]);
  });

  it.each([
    ['bcrypt', HASHES['bcrypt $2y$'].replace('$04$', '$11$')],
    ['argon2', HASHES.argon2id.replace('m=64', 'm=65536')],
    ['phpass', HASHES.phpass],
    ['PBKDF2', HASHES["Django's PBKDF2"].replace('1000', '500000')],
  ])('lets the event loop turn during %s, and during the same work for a stranger', async (_, hash) => {
    const { verify } = verifier();
    for (const stored of [hash, null]) {
      // After I/O, the loop runs its immediates before it hears from a thread again, however fast that is.
      await stat('.');
      const verdict = verify('wrong', stored);
      // This immediate comes after the verifier's first one, so a single turn before all the work does not pass.
      const turn = new Promise((resolve) => process.nextTick(resolve)).then(() => setImmediate('turned'));
      expect(await Promise.race([verdict, turn])).toBe('turned');
      expect(await verdict).toBe(false);
    }
  });

  it('gives up a long phpass chain when the call is aborted', async () => {
    const controller = new AbortController();
    const verdict = verifier(controller.signal).verify(PASSWORD, HASHES.phpass.replace('$B', '$S'));
    await setImmediate();
    controller.abort();
    await expect(verdict).rejects.toThrow(/abort/);
  });
});
