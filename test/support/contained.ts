/**
 * Keeps a gateway to itself. By default it would look an unknown address up in DNS, and open the machine's own
 * state file. A test that wants either names its own dnsmasq or file.
 *
 * Its searches also wait longer for a store, which a busy machine can keep from answering within the default.
 */
export function contained(config: object, database = ':memory:'): object {
  const written = JSON.stringify(config);
  const offline = { 'lookup.recursive.enabled': false, 'invite.resolution.recursive': false };
  return {
    ...config,
    ...(!/nameServers|recursive/.test(written) && offline),
    ...(!/"storage/.test(written) && { 'storage.provider.sqlite.database': database }),
    ...(!written.includes('"directory.timeout"') && { 'directory.timeout': '20s' }),
  };
}
