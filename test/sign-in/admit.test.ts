import { expect, it, onTestFinished } from 'vitest';
import { localCounters } from '../../src/http/counters.ts';
import { localUserId } from '../../src/matrix/user-id.ts';
import { Metrics } from '../../src/observability/metrics.ts';
import { openServices } from '../../src/services.ts';
import { createAdmit } from '../../src/sign-in/admit.ts';
import { storeOf } from '../accounts/as-synapse.ts';
import { contained } from '../support/contained.ts';
import { recordingLogger, settingsFrom } from '../support/gateway.ts';

it('keeps someone out whose link a parallel sign-in has just had refused', async () => {
  const { log } = recordingLogger();
  const settings = settingsFrom(
    contained({ 'accounts.adopt': 'passwordless', stores: [storeOf(['admin'])] }),
  );
  const { stores, accounts, close } = await openServices(settings, {
    log,
    metrics: new Metrics(),
    counters: localCounters(),
  });
  onTestFinished(close);
  accounts.startLinking();

  const admit = createAdmit({
    accounts,
    log,
    async checkPassword(typed, password) {
      const userId = localUserId(typed, 'example.org');
      const { result } = await stores.authenticate(userId, password, { as: 'name' });
      await accounts.copies.note({ userId, status: 'has_password', keepsPassword: null });
      return result.kind === 'accepted' ? result : { kind: 'refused' };
    },
  });
  expect(await admit('admin', 'secret')).toEqual({ kind: 'no-account' });
});
