const CERTIFICATE_CODES = /CERT|UNABLE_TO_VERIFY|UNABLE_TO_GET_ISSUER|INVALID_CA/;

// Certificates that no CA file can help. They are known by their message, as some libraries replace the code.
const CERTIFICATE_FAULTS = [
  {
    message: /^certificate has expired/,
    clause: 'its certificate, or one that signed it, has expired',
    fix: "Renew the certificate on that server. If it is still valid, correct this machine's clock.",
  },
  {
    message: /^certificate is not yet valid/,
    clause: 'its certificate is not valid yet',
    fix: 'Correct the clock of this machine, or of the one that issued the certificate.',
  },
  {
    message: /^Hostname\/IP does not match/,
    fix: 'Use a host name that is in the certificate, or give that server a certificate for this name.',
  },
];

const PLAIN_WORDS: Record<string, string> = {
  ECONNREFUSED: 'the connection was refused',
  ECONNRESET: 'the connection was closed',
  EPIPE: 'the connection was closed',
  UND_ERR_SOCKET: 'the connection was closed',
  ENOTFOUND: 'the host name is unknown',
  EAI_AGAIN: 'the host name cannot be resolved',
  ETIMEDOUT: 'the connection timed out',
  EHOSTUNREACH: 'the host is unreachable',
  ENETUNREACH: 'the network is unreachable',
  EPROTO: 'the server does not speak TLS on this port',
  ERR_SSL_WRONG_VERSION_NUMBER: 'the server does not speak TLS on this port',
};

const SOCKET_WORDS: Record<string, string> = {
  ENOENT: 'there is no socket at this path',
  EACCES: 'this user has no permission to connect',
};

export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && error.code !== undefined
    ? String(error.code)
    : undefined;
}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function isCertificateError(error: unknown): boolean {
  return CERTIFICATE_CODES.test(errorCode(error) ?? '') || certificateFaultOf(error) !== undefined;
}

/** What to do about a certificate that is out of date or for another name. Any other needs its CA. */
export function certificateFix(error: unknown): string | undefined {
  return certificateFaultOf(error)?.fix;
}

function certificateFaultOf(error: unknown) {
  return CERTIFICATE_FAULTS.find(({ message }) => message.test(errorMessage(error)));
}

/** Why a connection failed, in an admin's words. */
export function describeNetworkError(error: unknown): string {
  const code = errorCode(error) ?? '';
  if (isCertificateError(error))
    return certificateFaultOf(error)?.clause ?? `its certificate is not trusted (${errorMessage(error)})`;
  const isConnect = error instanceof Error && 'syscall' in error && error.syscall === 'connect';
  const words = isConnect ? { ...PLAIN_WORDS, ...SOCKET_WORDS } : PLAIN_WORDS;
  return Object.hasOwn(words, code) ? `${words[code]} (${code})` : errorMessage(error) || code;
}
