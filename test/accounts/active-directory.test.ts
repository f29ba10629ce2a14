import { describeWith, SYNAPSE } from '../support/requires.ts';
import { ownLoopbackAddress, sambaRequirements } from '../support/samba.ts';
import { activeDirectory } from './directory.ts';
import { accountScenarios } from './scenarios.ts';
import { Site } from './site.ts';

const host = ownLoopbackAddress();

describeWith([SYNAPSE, ...(await sambaRequirements(host))], 'accounts, with Synapse and Samba AD', () => {
  accountScenarios(new Site(() => activeDirectory(host)));
});
