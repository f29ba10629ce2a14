import { setTimeout as sleep } from 'node:timers/promises';
import { type Bench, checkingPasswords, loggingInByEmail, searching, standInCounts } from '../bench.ts';
import { compare, FORWARDING } from '../load.ts';
import { round } from '../report.ts';
import { indexSeconds, memoryMb, peakMb, startBareProxy, startGateway, startNginx } from '../subjects.ts';

export async function forwarding({ report, scratch, seconds, homeserver, keep }: Bench): Promise<void> {
  const gateway = await keep(startGateway(homeserver, scratch));
  await sleep(2000);
  const idle = memoryMb(gateway);
  const of = await compare(
    {
      gateway: [gateway, FORWARDING],
      bare: [await keep(startBareProxy(homeserver)), FORWARDING],
      nginx: [await keep(startNginx(homeserver, scratch)), FORWARDING],
    },
    seconds,
  );
  report.figures('Forwarding', of('gateway'));
  report.figures('Forwarding, bare `http-proxy`', of('bare'));
  report.figures('Forwarding, nginx', of('nginx'));
  const ratio = of('gateway').perSecond / of('bare').perSecond;
  report.target('Forwarding against bare `http-proxy`', round(ratio), 'at least 0.9', ratio >= 0.9);
  report.target('Forwarding against nginx', round(of('gateway').perSecond / of('nginx').perSecond));
  report.target('Memory, idle', `${round(idle)} MB`, 'under 100 MB', idle < 100);
}

export async function searchAndLogin({
  report,
  scratch,
  seconds,
  homeserver,
  directory,
  keep,
}: Bench): Promise<void> {
  const ldap = { ...directory.block, 'cache.ttl': '0' };
  const gateway = await keep(startGateway(homeserver, scratch, { ldap }));
  const live = await keep(
    startGateway(homeserver, scratch, {
      ldap: { ...ldap, 'index.enabled': false, timeout: '1m' },
      'directory.timeout': '1m',
    }),
  );
  const secure = await keep(
    startGateway(homeserver, scratch, { ldap: { ...directory.tlsBlock, 'cache.ttl': '0' } }),
  );
  await Promise.all([gateway, secure].map(indexSeconds));

  const of = await compare(
    {
      forwarding: [gateway, FORWARDING],
      search: [gateway, searching(directory)],
      login: [gateway, loggingInByEmail(directory.people)],
      check: [gateway, await checkingPasswords(gateway, directory)],
      secure: [secure, await checkingPasswords(secure, directory)],
      live: [live, { ...searching(directory), connections: 4 }],
    },
    seconds,
  );
  if ((await standInCounts(homeserver)).rewritten < of('login').perSecond * seconds)
    throw new Error('The logins were not rewritten');

  const people = `${round(directory.people.length)} people`;
  report.figures(`Forwarding, ${people} indexed`, of('forwarding'));
  report.figures(`Search, ${people}`, of('search'));
  report.figures(`Search, ${people}, live LDAP (4 connections)`, of('live'));
  report.figures(`Email login, ${people}, uncached`, of('login'));
  report.figures('Password check', of('check'));
  report.figures('Password check over LDAPS', of('secure'));

  const atLeast = (what: string, ratio: number, least: number): void =>
    report.target(what, round(ratio), `at least ${least}`, ratio >= least);
  const share = (name: 'search' | 'login' | 'check'): number =>
    of(name).perSecond / of('forwarding').perSecond;
  atLeast('Search against forwarding', share('search'), 0.6);
  report.target(
    'Search against live LDAP search',
    `${round(of('search').perSecond / of('live').perSecond)} times`,
  );
  atLeast('Email login against forwarding', share('login'), 0.5);
  atLeast('Password check against forwarding', share('check'), 0.25);
  atLeast(
    'Password check over LDAPS against the plain one',
    of('secure').perSecond / of('check').perSecond,
    0.7,
  );
  const peak = peakMb(gateway);
  report.target(`Peak memory under all of these, ${people}`, `${round(peak)} MB`, 'under 220 MB', peak < 220);
}

export async function workers({
  report,
  scratch,
  seconds,
  homeserver,
  directory,
  keep,
}: Bench): Promise<void> {
  const ldap = { ...directory.block, 'cache.ttl': '0' };
  const one = await keep(startGateway(homeserver, scratch, { ldap }));
  const four = await keep(startGateway(homeserver, scratch, { ldap, 'server.workers': 4 }));
  await Promise.all([one, four].map(indexSeconds));
  const of = await compare(
    {
      search1: [one, searching(directory)],
      search4: [four, searching(directory)],
      check1: [one, await checkingPasswords(one, directory)],
      check4: [four, await checkingPasswords(four, directory)],
    },
    seconds,
  );
  report.target('Search, four workers against one', round(of('search4').perSecond / of('search1').perSecond));
  report.target(
    'Password check, four workers against one',
    round(of('check4').perSecond / of('check1').perSecond),
  );
}
