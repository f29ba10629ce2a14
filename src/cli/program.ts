import { Command } from 'commander';
import { VERSION } from '../version.ts';
import { addAccountsCommand } from './accounts/command.ts';
import { findConfigFile } from './config-file.ts';
import type { ExitStatus } from './exit.ts';
import { addImportCommand } from './import-ma1sd.ts';
import { serve } from './serve/serve.ts';
import { addVhostCommand } from './vhost/command.ts';

const EXIT_HELP = `
Exit status: 0 yes, 1 no (not found, refused, a check failed, cannot start),
2 an error in the config or the command line, 3 a store is down.`;

/** `finish` gets the outcome of the command that runs. Commands are loaded when they run, to keep the gateway small. */
export function createProgram(finish: (outcome: ExitStatus | Promise<ExitStatus>) => Promise<void>): Command {
  const program = new Command('mxgate')
    .description('Connects a Matrix homeserver to the user stores that you already have.')
    .version(VERSION)
    .option('-c, --config <file>', 'the config file (default: config.yaml, then ma1sd.yaml)')
    .configureHelp({ showGlobalOptions: true })
    .addHelpText('afterAll', EXIT_HELP)
    .exitOverride();
  const given = (): string | undefined => program.opts<{ config?: string }>().config;
  const file = (): string => findConfigFile(given());
  const reporting = (name: string): Command => program.command(name).option('--json', 'print JSON');

  program
    .command('serve', { isDefault: true })
    .description('run the gateway (the default)')
    .argument('[command]', 'none is needed')
    .action((word) =>
      word ? program.error(`error: unknown command '${word}'. See mxgate --help.`) : finish(serve(file())),
    );

  program
    .command('init')
    .description('write a starting config; on a terminal, ask for what the flags leave open')
    .option('--domain <name>', "the homeserver's server_name, such as example.org")
    .option('--homeserver <url>', 'where the homeserver listens (default: http://127.0.0.1:8008)')
    .option('--public-url <url>', 'the URL that clients use, such as https://matrix.example.org')
    .option('--hostname <address>', 'where mxgate listens', '127.0.0.1')
    .option('--port <port>', "mxgate's port", '8090')
    .option('--region <code>', 'the country of national phone numbers, such as GB')
    .option('--ldap <url>', 'use this LDAP server, such as ldaps://ldap.example.org')
    .option('--start-tls', 'encrypt an ldap:// connection with StartTLS')
    .option('--ca-file <file>', "the PEM file of the authority that signed the LDAP server's certificate")
    .option('--base-dn <dn>', 'the LDAP subtree that holds your people (default: ask the server)')
    .option('--bind-dn <dn>', 'the LDAP service account')
    .option(
      '--preset <name>',
      'activedirectory, openldap, freeipa or lldap (default: detected; with --base-dn, openldap)',
    )
    .option('--rest <url>', 'use this REST back end')
    .option('--synapse-db <path-or-url>', "use Synapse's database: a SQLite file or a postgresql:// URL")
    .option('--force', 'replace the file if it exists')
    .action(async (flags) => finish((await import('./init/init.ts')).init(given() ?? 'config.yaml', flags)));

  reporting('synapse-config')
    .description("print the matching block for Synapse's homeserver.yaml")
    .option('--endpoint <url>', 'where Synapse reaches mxgate (default: on the same machine)')
    .option('--no-passwords', 'leave out logins, for a homeserver on Matrix Authentication Service')
    .option('--sso', "also print oidc_providers, which offers the sign-in page as Synapse's single sign-on")
    .action(async (flags) => finish((await import('./synapse-config.ts')).synapseConfig(file(), flags)));

  reporting('mas-config')
    .description('print the matching block for the config of Matrix Authentication Service')
    .action(async (flags) => finish((await import('./sign-in.ts')).masConfig(file(), flags)));

  program
    .command('rotate-sign-in-key')
    .description("replace the key that signs the sign-in page's tokens and cookies")
    .option('--now', 'withdraw the old keys at once, which ends the sign-ins in progress')
    .action(async (flags) => finish((await import('./sign-in.ts')).rotateKey(file(), flags)));

  reporting('check')
    .description('validate the config, without calling any server')
    .option('--print', 'show the effective config, with secrets hidden')
    .action(async (flags) => finish((await import('./check.ts')).check(file(), flags)));

  reporting('doctor')
    .description('check mxgate, the homeserver and each store, and say how to fix what fails')
    .option('--url <url>', 'also try the front proxy at the URL that clients use')
    .option('--user <name>', 'also log in as this test account (password from a prompt or standard input)')
    .action(async (flags) => finish((await import('./doctor/doctor.ts')).doctor(file(), flags)));

  reporting('lookup')
    .description('ask each store who holds an address')
    .argument('<medium>', 'email, msisdn (a phone number) or an address type of your own')
    .argument('<address>', 'the address, in any usual form')
    .action(async (medium, address, flags) =>
      finish((await import('./ask-stores.ts')).lookup(file(), medium, address, flags)),
    );

  reporting('search')
    .description('search each store')
    .argument('<term...>', 'the words to find')
    .action(async (words, flags) =>
      finish((await import('./ask-stores.ts')).search(file(), words.join(' '), flags)),
    );

  reporting('auth')
    .description('try a login and show each step (password from a prompt or standard input)')
    .argument('<user>', 'whatever the person types: a user name, Matrix ID, email address or phone number')
    .option('--medium <type>', 'send it as an address of this type, such as email or msisdn')
    .action(async (user, flags) => finish((await import('./auth/command.ts')).auth(file(), user, flags)));

  program
    .command('hash-password')
    .description('hash a password for the memory store (from a prompt or standard input)')
    .action(async () => finish((await import('./hash-password.ts')).hashPassword()));

  addVhostCommand(program, file, finish);
  addAccountsCommand(program, file, finish);
  addImportCommand(program, file, finish);
  return program;
}
