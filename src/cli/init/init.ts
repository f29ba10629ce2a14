import { accessSync, chmodSync, constants, existsSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { errorMessage } from '../../observability/network-error.ts';
import { EXIT, type ExitStatus, UsageError } from '../exit.ts';
import { detect } from './detect.ts';
import { type Dialogue, terminal } from './dialogue.ts';
import { interview } from './interview.ts';
import {
  type Choices,
  PASSWORD_FILE,
  PASSWORD_VARIABLE,
  settingsOf,
  startingConfig,
} from './starting-config.ts';

export interface InitFlags extends Choices {
  force?: boolean;
}

/** Flags that make a whole config are taken as they are, with no question and no connection. */
export async function init(
  file: string,
  { force = false, ...flags }: InitFlags,
  dialogue: Dialogue = terminal,
  canAsk = process.stdin.isTTY && process.stdout.isTTY,
): Promise<ExitStatus> {
  const isWhole = flags.domain !== undefined && (!flags.ldap || flags.baseDn !== undefined);
  const asks = canAsk && !isWhole;
  if (!asks) expectUsableAlone(flags);
  // With a stand-in for the server, the LDAP flags are checked before the first question too.
  settingsOf({ ...flags, ldap: flags.ldap ?? (asks ? 'ldap.example.org' : undefined) });
  const passwordFile = join(dirname(file), PASSWORD_FILE);
  for (const path of asks ? [file, passwordFile] : [file]) expectWritable(path, force);

  let choices = flags;
  if (asks) choices = await interview(dialogue, flags);
  else if (!isWhole) choices = await detect(dialogue.say, flags);

  const { ldap, bindDn, bindPassword } = choices;
  if (bindPassword !== undefined) writePrivately(passwordFile, `${bindPassword}\n`, force);
  writePrivately(file, startingConfig(choices), force);

  dialogue.say(`Wrote ${file}.`);
  if (bindPassword !== undefined) dialogue.say(`Wrote the service account's password to ${passwordFile}.`);
  else if (ldap && bindDn)
    dialogue.say(`Put the LDAP service password in ${PASSWORD_VARIABLE}, or in the file.`);
  dialogue.say(
    'Next: start mxgate, and add what "mxgate synapse-config" prints to Synapse\'s config.',
    'Then "mxgate doctor" checks it all.',
  );
  return EXIT.ok;
}

function expectUsableAlone({ domain, ldap, baseDn, bindDn, caFile, startTls }: Choices): void {
  if (domain === undefined)
    throw new UsageError(
      "Give --domain, with the homeserver's server_name. On a terminal, init asks for it.",
    );
  if (!ldap && (baseDn || bindDn)) throw new UsageError('--base-dn and --bind-dn need --ldap.');
  if (!ldap && (caFile || startTls)) throw new UsageError('--ca-file and --start-tls need --ldap.');

  const isLdaps = /^ldaps:/i.test(ldap ?? '');
  if (isLdaps && startTls) throw new UsageError('Use either an ldaps:// URL or --start-tls, not both.');
  if (caFile && !isLdaps && !startTls)
    throw new UsageError(
      '--ca-file needs an ldaps:// URL or --start-tls. Without one, nothing is encrypted.',
    );
}

// Before the questions, so that no answers are lost.
function expectWritable(file: string, force: boolean): void {
  const exists = existsSync(file);
  if (exists && !force)
    throw new UsageError(`${file} exists. Name another place with -c, or replace it with --force.`);
  writing(file, () => accessSync(exists ? file : dirname(file), constants.W_OK));
}

function writePrivately(file: string, text: string, force: boolean): void {
  writing(file, () => {
    // `mode` applies only to a new file.
    if (force && existsSync(file)) chmodSync(file, 0o600);
    writeFileSync(file, text, { flag: force ? 'w' : 'wx', mode: 0o600 });
  });
}

function writing(file: string, act: () => void): void {
  try {
    act();
  } catch (error) {
    throw new UsageError(`Cannot write ${file}: ${errorMessage(error)}`);
  }
}
