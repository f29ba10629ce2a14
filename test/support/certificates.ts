import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** Writes a private authority into `folder`, and a server certificate from it for these names. */
export function makeCertificates(folder: string, names = 'IP:127.0.0.1') {
  const [caFile, caKey, certFile, keyFile] = ['ca.pem', 'ca.key', 'server.pem', 'server.key'].map((name) =>
    join(folder, name),
  );
  // An RSA key takes far longer to make.
  const newKey = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256'];
  const request = (...args: string[]) =>
    execFileSync('openssl', ['req', '-x509', '-nodes', '-days', '2', ...newKey, ...args], { stdio: 'pipe' });

  request('-subj', '/CN=Test authority', '-keyout', caKey, '-out', caFile);
  request(
    ...['-subj', '/CN=Test server', '-keyout', keyFile, '-out', certFile, '-CA', caFile, '-CAkey', caKey],
    ...['-addext', `subjectAltName=${names}`, '-addext', 'basicConstraints=CA:FALSE'],
  );
  return {
    /** A second certificate for the same names, which ends at once. */
    expired() {
      const openssl = (args: string[], input?: Buffer) =>
        execFileSync('openssl', args, { input, stdio: 'pipe' });
      const asked = openssl([
        'req',
        '-new',
        '-key',
        keyFile,
        '-subj',
        '/CN=Test server',
        '-addext',
        `subjectAltName=${names}`,
      ]);
      const signing = ['-CA', caFile, '-CAkey', caKey, '-days', '0', '-copy_extensions', 'copy'];
      return { cert: openssl(['x509', '-req', ...signing], asked), key: readFileSync(keyFile) };
    },
    caFile,
    certFile,
    keyFile,
    ca: readFileSync(caFile),
    cert: readFileSync(certFile),
    key: readFileSync(keyFile),
  };
}
