import { beforeAll, describe } from 'vitest';
import { addressScenarios } from './scenarios/addresses.ts';
import { existingAccountScenarios } from './scenarios/existing-accounts.ts';
import { leaverScenarios } from './scenarios/leavers.ts';
import { passwordScenarios } from './scenarios/passwords.ts';
import { renameScenarios } from './scenarios/renames.ts';
import { wholeDirectoryScenarios } from './scenarios/whole-directory.ts';
import type { Site } from './site.ts';

/** What must hold with every directory product. Each test has people of its own. */
export function accountScenarios(site: Site): void {
  beforeAll(() => site.startGateway());

  // These change everyone's entry, which is quickest while there are few.
  describe('the whole directory', () => wholeDirectoryScenarios(site));
  describe('a rename', () => renameScenarios(site));
  describe('a leaver', () => leaverScenarios(site));
  describe('an address that moves', () => addressScenarios(site));
  describe('a password in Synapse', () => passwordScenarios(site));
  describe('an existing account', () => existingAccountScenarios(site));
}
