import type { Threepid } from '../../../matrix/threepid.ts';
import type { Account } from '../../id-mapping.ts';
import { accountFields } from '../shared/wire.ts';
import type { Request } from './invocation.ts';

// ma1sd's manual wraps the JSON of a login and of a single lookup as for REST, and ma1sd itself does not.
// Both forms fit in one object, so scripts written for either work.

export function authRequest(account: Account, domain: string, password: string): Request {
  const { values, plain } = profileRequest(account, domain);
  const auth = { ...values, password };
  return { values: auth, json: { ...auth, auth }, plain: [...plain, [password]], ending: '\n' };
}

export function profileRequest(account: Account, domain: string): Request {
  const values = accountFields(account, domain);
  return { values, json: values, plain: [[values.localpart], [domain], [values.mxid]], ending: '\n' };
}

export function searchRequest(by: 'name' | 'threepid', term: string): Request {
  return {
    values: { type: by, query: term },
    json: { by, search_term: term },
    plain: [[by], [term]],
    ending: '',
  };
}

export function lookupRequest({ medium, address }: Threepid): Request {
  const lookup = { medium, address };
  return { values: lookup, json: { ...lookup, lookup }, plain: [[medium], [address]], ending: '' };
}

export function bulkRequest(threepids: readonly Threepid[]): Request {
  const lookup = threepids.map(({ medium, address }) => ({ medium, address }));
  return {
    values: {},
    json: { lookup },
    plain: lookup.map(({ medium, address }) => [medium, address]),
    ending: '\n',
  };
}
