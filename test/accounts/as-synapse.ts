import type { Gateway } from '../support/gateway.ts';

const MODULE = { 'user-agent': 'mxgate_synapse' };

/** The calls that the Synapse module makes, without a Synapse. */
export function asSynapse(gateway: Pick<Gateway, 'post'>) {
  const ask = (path: string, body: object, headers = {}) =>
    gateway.post(`/_matrix-internal/${path}`, body, { ...MODULE, ...headers });
  const outcome = ({ status, json }) => (status === 200 ? (json.auth.mxid ?? 'refused') : `status ${status}`);
  return {
    /** The account that a user name, Matrix ID or email address logs in to, or why none. */
    async logIn(typed: string, password = 'secret'): Promise<string> {
      if (typed.lastIndexOf('@') > 0)
        return outcome(
          await ask('identity/v1/check_threepid_credentials', {
            threepid: { medium: 'email', address: typed },
            password,
          }),
        );
      const isId = typed.startsWith('@');
      const user = { id: isId ? typed : `@${typed}:example.org`, password };
      return outcome(
        await ask('identity/v1/check_credentials', { user }, { 'x-mxgate-typed': isId ? 'id' : 'name' }),
      );
    },
    standing: async (userId: string) => (await ask('accounts/v1/standing', { userId })).json.standing,
    isHeld: async (userId: string) => (await ask('accounts/v1/name', { userId })).json.held,
    report: (userId: string, status: string) => ask('accounts/v1/report', { userId, status }),
  };
}

/** A memory store. Each person is `name` or `name#key`, and has the password `secret`. */
export function storeOf(people: string[], more = {}) {
  const identities = people.map((person) => {
    const [username, key] = person.split('#');
    return {
      username,
      key,
      password: 'secret',
      threepids: [{ medium: 'email', address: `${username}@example.org` }],
    };
  });
  return { kind: 'memory', identities, ...more };
}
