import { readFile } from 'node:fs/promises';
import { errorCode } from '../../../../observability/network-error.ts';
import { networkFault, StoreFault } from '../../../fault.ts';
import type { ServerAddress } from '../connection-string.ts';
import type { DatabaseSettings } from '../database-settings.ts';

export interface TlsOptions {
  ca: string | undefined;
  cert: string | undefined;
  key: string | undefined;
  rejectUnauthorized: boolean;
}

/** A database server as the connection string and the keys beside it describe it. */
export class Server {
  readonly address: ServerAddress;
  readonly password: string;
  readonly timeoutMs: number;
  readonly #settings: DatabaseSettings;

  constructor(address: ServerAddress, settings: DatabaseSettings, timeoutMs: number) {
    this.address = address;
    this.password = settings.password ?? address.password ?? '';
    this.timeoutMs = timeoutMs;
    this.#settings = settings;
  }

  /** Reads the files anew each time, so that a renewed certificate needs no restart. */
  async tls(): Promise<TlsOptions | undefined> {
    const { enabled, caFile, certFile, insecureSkipVerify } = this.#settings.tls;
    const isImplied = this.address.tls || insecureSkipVerify || (caFile ?? certFile) !== undefined;
    if (!(enabled ?? isImplied)) return undefined;
    return {
      ca: await this.#read('caFile'),
      cert: await this.#read('certFile'),
      key: await this.#read('keyFile'),
      rejectUnauthorized: !insecureSkipVerify,
    };
  }

  get #name(): string {
    const { socket, host, port } = this.address;
    return socket ?? `${host}:${port}`;
  }

  fault(key: string, clause: string, detail?: string): StoreFault {
    return new StoreFault(key, `${this.#name}: ${clause}`, detail);
  }

  signInFault(detail: string, hint = ''): StoreFault {
    const key = this.#settings.password === undefined ? 'connection' : 'password';
    return this.fault(key, `the server rejected the user name or password${hint}`, detail);
  }

  networkFault(error: unknown): StoreFault {
    if (error instanceof StoreFault) return error;
    return networkFault(error, this.#name, { address: 'connection', ca: 'tls.caFile' });
  }

  async #read(name: 'caFile' | 'certFile' | 'keyFile'): Promise<string | undefined> {
    const own = this.#settings.tls[name];
    const path = own ?? this.address[name];
    try {
      return path === undefined ? undefined : await readFile(path, 'utf8');
    } catch (error) {
      throw new StoreFault(
        own ? `tls.${name}` : 'connection',
        `${path} cannot be read (${errorCode(error)})`,
      );
    }
  }
}
