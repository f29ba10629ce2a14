import { expect, it, onTestFinished, vi } from 'vitest';
import { PasswordCheck } from '../../src/login/password-check.ts';
import { startGateway } from '../support/gateway.ts';
import { during } from '../support/lifetime.ts';
import { asSynapse, storeOf } from './as-synapse.ts';

it('keeps someone out whose link a parallel login has just had refused', async () => {
  const config = { 'accounts.adopt': 'passwordless', stores: [storeOf(['admin', 'kim'])] };
  const synapse = asSynapse(await during(startGateway(undefined, config)));
  const { byPassword } = PasswordCheck.prototype;
  const spy = vi.spyOn(PasswordCheck.prototype, 'byPassword').mockImplementation(async function (
    ...question
  ) {
    const verdict = await byPassword.apply(this, question);
    await synapse.report('@admin:example.org', 'has_password');
    return verdict;
  });
  onTestFinished(() => spy.mockRestore());
  expect([await synapse.logIn('admin'), await synapse.logIn('kim')]).toEqual(['refused', '@kim:example.org']);
});
