import { formatDuration } from '../../../config/values.ts';
import { errorCode, errorMessage } from '../../../observability/network-error.ts';
import { networkFault, StoreFault } from '../../fault.ts';
import { objectionIn } from './bind-results.ts';
import type { Reply } from './replies.ts';
import { LDAPS_PORTS, type LdapServer, PLAIN_PORTS } from './server-address.ts';

/** @see https://www.rfc-editor.org/rfc/rfc4511#appendix-A */
export const RESULT = {
  success: 0,
  operationsError: 1,
  protocolError: 2,
  timeLimitExceeded: 3,
  sizeLimitExceeded: 4,
  strongerAuthRequired: 8,
  referral: 10,
  adminLimitExceeded: 11,
  confidentialityRequired: 13,
  constraintViolation: 19,
  noSuchObject: 32,
  invalidDnSyntax: 34,
  inappropriateAuthentication: 48,
  invalidCredentials: 49,
  insufficientAccessRights: 50,
  busy: 51,
  unavailable: 52,
  unwillingToPerform: 53,
};

/** The results with which a server stops a search short. */
export const CUT_OFF = [RESULT.sizeLimitExceeded, RESULT.timeLimitExceeded, RESULT.adminLimitExceeded];

const NO_HANDSHAKE = ['ECONNRESET', 'EPROTO', 'ERR_SSL_WRONG_VERSION_NUMBER'];

const CLIENT_CERTIFICATE_ALERT = /_ALERT_(?:CERTIFICATE_|BAD_CERTIFICATE|UNSUPPORTED_CERTIFICATE|UNKNOWN_CA)/;

/** A server's own answer, other than success. */
export class ResultError extends Error {
  readonly code: number;

  constructor({ code, diagnosis }: Reply) {
    super(diagnosis);
    this.code = code;
  }
}

export class ClosedError extends Error {
  constructor() {
    super('the connection was closed');
  }
}

export function expectSuccess(reply: Reply): void {
  if (reply.code !== RESULT.success) throw new ResultError(reply);
}

/** Whether the server itself answered, and with one of these codes. */
export function hasResult(error: unknown, ...codes: number[]): boolean {
  return error instanceof ResultError && codes.includes(error.code);
}

/** Whether another replica might do better. A verdict on a password or a query is the same everywhere. */
export function isServerTrouble(error: unknown): boolean {
  return !(error instanceof ResultError) || hasResult(error, RESULT.busy, RESULT.unavailable);
}

export function isHangUp(error: unknown): boolean {
  return (
    error instanceof ClosedError || errorCode(error) === 'EPIPE' || errorMessage(error) === 'read ECONNRESET'
  );
}

export function silenceFault({ host, port }: LdapServer, waitedMs: number): StoreFault {
  return new StoreFault('connection.host', `${host}:${port}: no answer within ${formatDuration(waitedMs)}`);
}

export function connectionFault(error: unknown, { host, port, security }: LdapServer): StoreFault {
  if (error instanceof StoreFault) return error;
  const server = `${host}:${port}`;
  if (errorCode(error) === 'ERR_TLS_CERT_ALTNAME_INVALID')
    return new StoreFault(
      'connection.host',
      `${server}: its certificate is for another name`,
      errorMessage(error),
    );
  if (CLIENT_CERTIFICATE_ALERT.test(errorCode(error) ?? ''))
    return new StoreFault('connection.certFile', `${server} demands a client certificate that it trusts`);
  if (!(error instanceof ResultError))
    return networkFault(error, server, { address: 'connection.host', ca: 'connection.caFile' });

  if (hasResult(error, RESULT.strongerAuthRequired, RESULT.confidentialityRequired)) {
    return new StoreFault('connection.startTls', `${server} demands TLS`, error.message);
  }
  if (security === 'startTls' && hasResult(error, RESULT.protocolError)) {
    return new StoreFault('connection.startTls', `${server} does not offer StartTLS`, error.message);
  }
  return new StoreFault('connection.host', `${server} answered with result ${error.code}`, error.message);
}

export function expectServiceBound(reply: Reply, { host, port }: LdapServer): void {
  const objection = objectionIn(reply);
  if (objection) {
    throw new StoreFault(
      objection.reason === 'password-expired' ? 'connection.bindPassword' : 'connection.bindDn',
      `${host}:${port} says that the service account ${objection.clause}`,
    );
  }
  expectSuccess(reply);
}

/** For a new connection. `isOpen` says that it got as far as the bind, with any TLS handshake behind it. */
export function serviceBindFault(error: unknown, server: LdapServer, isOpen = true): StoreFault {
  const name = `${server.host}:${server.port}`;
  const isCutOff = isHangUp(error) || NO_HANDSHAKE.includes(errorCode(error) ?? '');
  if (isCutOff && (server.security === 'none' || !isOpen)) return wrongSecurityFault(server);
  // OpenLDAP ends the handshake and then hangs up, without the alert that would say why.
  if (isHangUp(error)) {
    return new StoreFault(
      'connection.host',
      `${name} hung up; if it demands a client certificate, check connection.certFile`,
    );
  }
  if (hasResult(error, RESULT.invalidCredentials)) {
    return new StoreFault(
      'connection.bindPassword',
      `${name} rejected the service account's name or password`,
    );
  }
  if (hasResult(error, RESULT.invalidDnSyntax, RESULT.inappropriateAuthentication)) {
    return new StoreFault('connection.bindDn', `${name} needs the full DN of a service account`);
  }
  return connectionFault(error, server);
}

// A port that gets LDAP in place of TLS, or the reverse, hangs up without a word.
function wrongSecurityFault({ host, port, security }: LdapServer): StoreFault {
  const name = `${host}:${port}`;
  if (security === 'ldaps') {
    const isSure = PLAIN_PORTS.includes(port);
    return new StoreFault(
      'connection.host',
      `${name} ${isSure ? 'does not speak LDAPS' : 'broke off the TLS handshake, as a port without LDAPS does'}`,
      undefined,
      (block) =>
        `Use the LDAPS port, which is usually 636. Or use ${block}.connection.startTls in place of tls or ldaps://. Check ${block}.connection.host.`,
    );
  }
  if (PLAIN_PORTS.includes(port))
    return new StoreFault('connection.host', `${name}: the connection was closed`);
  const isSure = LDAPS_PORTS.includes(port);
  const setTls = (block: string): string =>
    `${block}.connection.tls to true${security === 'startTls' ? ', and remove startTls' : ''}.`;
  return isSure
    ? new StoreFault(
        'connection.tls',
        `${name} expects LDAPS, and tls is off`,
        undefined,
        (block) => `Set ${setTls(block)}`,
      )
    : new StoreFault(
        'connection.host',
        `${name} hung up at once, as an LDAPS port does when tls is off`,
        undefined,
        (block) => `If that port is for LDAPS, set ${setTls(block)} Check ${block}.connection.host.`,
      );
}

/** Where a search looks. */
export interface Place {
  readonly bases: readonly string[];
  readonly scope: 'base' | 'sub';
  /** The config key to blame if a base is missing. */
  readonly key: string;
  /** What a fault calls a base that holds a user's text. */
  readonly label?: string;
}

export function searchFault(error: unknown, base: string, place: Place, filterKey: string): unknown {
  if (!(error instanceof ResultError)) return error;
  if (hasResult(error, RESULT.noSuchObject, RESULT.invalidDnSyntax)) {
    const what = place.label ?? `the ${place.scope === 'sub' ? 'subtree' : 'entry'} "${base}"`;
    const reader = place.label ? 'they' : 'the service account';
    return new StoreFault(place.key, `${what} does not exist, or ${reader} cannot see it`);
  }
  if (place.scope === 'base' && hasResult(error, RESULT.insufficientAccessRights))
    return new StoreFault(
      place.key,
      `${place.label ?? `the entry "${base}"`} may not be read`,
      error.message,
    );
  if (hasResult(error, RESULT.strongerAuthRequired, RESULT.confidentialityRequired))
    return new StoreFault('connection.startTls', 'the server demands TLS', error.message);
  if (hasResult(error, RESULT.operationsError, RESULT.insufficientAccessRights)) {
    return new StoreFault('connection.bindDn', 'the service account may not search', error.message);
  }
  // OpenLDAP says so with the same result as for a size limit.
  if (/paged ?results/i.test(error.message)) {
    return new StoreFault(
      'connection.bindDn',
      'the server refuses to send its answer in pages',
      error.message,
      () =>
        'On the server, allow the service account paged results, with 500 entries a page (OpenLDAP: size.pr and size.prtotal in olcLimits).',
    );
  }
  if (hasResult(error, ...CUT_OFF)) {
    return new StoreFault(
      'connection.bindDn',
      'the server cut the answer off; raise its size or time limit for the service account (OpenLDAP: olcLimits or olcSizeLimit)',
    );
  }
  return new StoreFault(filterKey, `the server refused a search with result ${error.code}`, error.message);
}
