import { type StorageSettings, sqliteFile } from '../../state/settings.ts';
import type { DatabaseSettings } from '../../stores/kinds/sql/database-settings.ts';

/** ma1sd's database: the one given, or else the one that the config names, which was its config too. */
export function ma1sdDatabase(from: string | undefined, storage: StorageSettings): DatabaseSettings {
  const usual = { tls: { insecureSkipVerify: false } };
  if (from !== undefined) return { connection: from, ...usual };
  if (storage.backend === 'sqlite') return { type: 'sqlite', connection: sqliteFile(storage), ...usual };

  const { database = '', username, password, tls } = storage.provider.postgresql;
  const user = username ? `${database.includes('?') ? '&' : '?'}user=${encodeURIComponent(username)}` : '';
  return { type: 'postgresql', connection: database + user, password, tls };
}
