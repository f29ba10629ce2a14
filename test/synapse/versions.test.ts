import { fileURLToPath } from 'node:url';
import { beforeAll, expect, it } from 'vitest';
import { describeWith, SYNAPSE } from '../support/requires.ts';
import { python } from './homeserver.ts';

/** Reads each config as if Synapse had that version, and prints the error that would stop the start. */
const PARSE_EACH = `
import json, sys, synapse
from mxgate_synapse import Module
from synapse.module_api.errors import ConfigError

def parse(version, callbacks):
    synapse.__version__ = version
    config = {"endpoint": "http://localhost:8090", "secret": "s", "callbacks": dict.fromkeys(callbacks, "deny")}
    try:
        Module.parse_config(config)
    except ConfigError as error:
        return error.msg

print(json.dumps([parse(*case[:2]) for case in json.loads(sys.argv[1])]))
`;

const ALL = ['checkEventForSpam', 'checkUsernameForSpam', 'userMayCreateRoom', 'userMayInvite', 'onNewEvent'];
const CASES: [version: string, callbacks: string[], refused: string | undefined][] = [
  ['1.100.0', [], undefined],
  ['1.100.0', ['isUserExpired', 'checkEventForSpam'], undefined],
  ['1.100.0', ALL, 'checkUsernameForSpam, userMayCreateRoom, userMayInvite, onNewEvent'],
  ['1.131.0', ALL, 'userMayCreateRoom, userMayInvite, onNewEvent'],
  ['1.131.0', ['userMaySend3pidInvite'], 'userMaySend3pidInvite'],
  ['1.135.2 (b=main,abc1234)', ALL, 'onNewEvent'],
  ['1.135.0', ['checkEventAllowed'], 'checkEventAllowed'],
  ['1.136.0rc1', ALL, undefined],
  ['2.0.0', ALL, undefined],
];

describeWith([SYNAPSE], "the module's check of Synapse's version", () => {
  let errors: (string | null)[];
  beforeAll(async () => {
    const cwd = fileURLToPath(new URL('../../synapse', import.meta.url));
    errors = JSON.parse(await python(['-c', PARSE_EACH, JSON.stringify(CASES)], { cwd }));
  });

  it.each(CASES)('on %s with %j refuses %s', (version, callbacks, refused) => {
    const error = errors[CASES.findIndex((each) => each[0] === version && each[1] === callbacks)];
    const start = `has ${refused}, which cannot work on Synapse ${version}. Upgrade Synapse to 1.136 or later`;
    expect(error).toEqual(refused ? expect.stringContaining(start) : null);
  });
});
