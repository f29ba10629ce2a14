import type { X509Certificate } from 'node:crypto';
import { StoreFault } from '../../stores/fault.ts';
import { table } from '../output.ts';
import { confirm, type Dialogue, Objection, problemsIn, settle } from './dialogue.ts';
import { Directory } from './directory.ts';
import type { Choices } from './starting-config.ts';

/** Finds a way to the LDAP server: encrypted and verified, unless the admin says yes to no encryption. */
export function askConnection(dialogue: Dialogue, choices: Choices): Promise<Choices> {
  const question = { text: 'LDAP server, such as dc1.example.org (empty for none)', given: choices.ldap };
  return settle(dialogue, question, async (address) => {
    if (address === '') return { ...choices, ldap: undefined };

    const faults: StoreFault[] = [];
    for (const way of encryptedWaysTo(address, choices)) {
      const directory = new Directory(way);
      const fault = await faultOf(directory);
      if (!fault) return announce(dialogue, way);

      // A server with a bad certificate must not lead on to a weaker way in.
      const certificate = await directory.certificate();
      if (certificate) return announce(dialogue, await askAuthority(dialogue, way, fault, certificate));
      faults.push(fault);
    }

    const problems = [...new Set(faults.flatMap(problemsIn))].join(' ');
    const plain = { ...choices, ldap: address, caFile: undefined };
    const wantsTls = choices.startTls || choices.caFile || /^ldaps:/i.test(address);
    if (wantsTls || (await faultOf(new Directory(plain)))) throw new Objection(problems);

    dialogue.say(
      `Problem: ${problems}`,
      'Without TLS, anyone on the network between can read every password.',
    );
    if (await confirm(dialogue, 'Connect without TLS?', 'no')) return plain;
    throw new Objection('Turn on TLS on the server, or name another server.');
  });
}

function encryptedWaysTo(address: string, choices: Choices): Choices[] {
  const ldaps = (ldap: string): Choices => ({ ...choices, ldap, startTls: undefined });
  if (/^ldaps:/i.test(address)) return [ldaps(address)];
  const startTls = { ...choices, ldap: address, startTls: true };
  return choices.startTls || /^ldap:|:389$/i.test(address)
    ? [startTls]
    : [ldaps(`ldaps://${address}`), startTls];
}

async function faultOf(directory: Directory): Promise<StoreFault | undefined> {
  try {
    await directory.reach();
    return undefined;
  } catch (error) {
    if (error instanceof StoreFault) return error;
    throw error;
  }
}

async function askAuthority(
  dialogue: Dialogue,
  way: Choices,
  fault: StoreFault,
  { subject, subjectAltName, issuer, validFrom, validTo }: X509Certificate,
): Promise<Choices> {
  const rows = [
    ['For:', subjectAltName ?? subject],
    ['Signed by:', issuer],
    ['Valid:', `${validFrom} to ${validTo}`],
  ];
  dialogue.say(
    'The server has this certificate:',
    ...table(rows).map((row) => `  ${row.replaceAll('\n', ', ')}`),
  );
  if (!needsAuthority(fault)) throw fault;

  dialogue.say(`Problem: ${problemsIn(fault).join(' ')}`);
  const question = { text: 'PEM file of the certificate authority (CA) that signed it (empty to go back)' };
  const outcome = await settle(dialogue, question, async (caFile) => {
    if (caFile === '') return new Objection('mxgate sends no password to a server that it cannot verify.');
    const remaining = await faultOf(new Directory({ ...way, caFile }));
    if (remaining && needsAuthority(remaining)) throw remaining;
    return remaining ?? { ...way, caFile };
  });
  if (outcome instanceof Error) throw outcome;
  return outcome;
}

function needsAuthority({ key }: StoreFault): boolean {
  return key === 'connection.caFile';
}

function announce(dialogue: Dialogue, way: Choices): Choices {
  dialogue.say(`Connected with ${way.startTls ? 'StartTLS' : 'LDAPS'}. The certificate is trusted.`);
  return way;
}
