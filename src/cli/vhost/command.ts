import { Argument, type Command } from 'commander';
import { loadSettings } from '../config-file.ts';
import { EXIT, type ExitStatus } from '../exit.ts';
import { planVhost, type VhostFlags } from './plan.ts';
import { PROXY_NAMES, type ProxyName, renderVhost } from './render.ts';

export function addVhostCommand(
  program: Command,
  file: () => string,
  finish: (outcome: ExitStatus) => Promise<void>,
): void {
  program
    .command('vhost')
    .description("print a whole vhost for your front proxy, with this config's addresses")
    .addArgument(new Argument('<proxy>', 'your front proxy').choices(PROXY_NAMES))
    .requiredOption('--host <name>', 'the name that clients connect to, such as matrix.example.org')
    .option(
      '--cert-file <file>',
      "the certificate and its chain (default: certbot's file; Caddy gets its own)",
    )
    .option('--key-file <file>', "the certificate's private key")
    .option('--gateway <url>', 'where the proxy reaches mxgate (default: from the config)')
    .option('--homeserver <url>', 'where the proxy reaches the homeserver (default: from the config)')
    .option('--mas <url>', 'where the proxy reaches Matrix Authentication Service (default: from the config)')
    .action((proxy: ProxyName, flags: VhostFlags) => {
      process.stdout.write(renderVhost(proxy, planVhost(loadSettings(file()).config, flags)));
      return finish(EXIT.ok);
    });
}
