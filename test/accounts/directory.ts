import type { Client } from 'ldapts';
import { type LdifEntry, PEOPLE_DN, personEntry, replacing, startOpenLdap } from '../support/openldap.ts';
import type { TestPerson } from '../support/people.ts';
import { DOMAIN_DN, REALM, startSamba, userDn, userEntry } from '../support/samba.ts';

export interface Employee extends TestPerson {
  displayName: string;
  email: string;
}

interface Server {
  block(connection?: object, more?: object): object;
  asAdmin(work: (client: Client) => Promise<unknown>): Promise<void>;
  halt(): Promise<void>;
  resume(): Promise<void>;
  stop(): Promise<void>;
}

/** What differs between directory products. */
interface Product {
  preset: string;
  entryOf(person: TestPerson): LdifEntry;
  dnOf(name: string): string;
  /** The attributes that hold a person's names, besides the one in the DN. */
  namesOf(person: Employee): Record<string, string[]>;
  enabled: Record<string, string[]>;
  disabled: Record<string, string[]>;
}

export async function openLdapDirectory(): Promise<Directory> {
  return new Directory(await startOpenLdap(), {
    preset: 'openldap',
    entryOf: personEntry,
    dnOf: (name) => `uid=${name},${PEOPLE_DN}`,
    namesOf: ({ displayName }) => ({ cn: [displayName] }),
    enabled: { shadowExpire: [] },
    disabled: { shadowExpire: ['1'] },
  });
}

export async function activeDirectory(host: string): Promise<Directory> {
  const people = { dn: `OU=People,${DOMAIN_DN}`, objectClass: 'organizationalUnit' };
  return new Directory(await startSamba([people], host), {
    preset: 'activedirectory',
    entryOf: userEntry,
    dnOf: userDn,
    namesOf: ({ username, displayName }) => ({
      sAMAccountName: [username],
      userPrincipalName: [`${username}@${REALM}`],
      displayName: [displayName],
    }),
    enabled: { userAccountControl: ['512'] },
    disabled: { userAccountControl: ['514'] },
  });
}

/** A real directory server, and what its admin does to people. An `Employee` follows the changes to their entry. */
export class Directory {
  readonly server: Server;
  readonly #product: Product;
  /** Those who were added here, and are neither deleted nor disabled. */
  readonly active = new Set<Employee>();
  #added = 0;

  constructor(server: Server, product: Product) {
    this.server = server;
    this.#product = product;
  }

  /** A block for the gateway's config. */
  block(more: object): object {
    return this.server.block({}, { kind: 'ldap', preset: this.#product.preset, ...more });
  }

  /** Two people with one name still get different passwords and addresses. */
  async add(username: string, more: Partial<Employee> = {}): Promise<Employee> {
    const serial = ++this.#added;
    const person = {
      username,
      password: `Secret-${serial}-word`,
      displayName: `${username} ${serial}`,
      email: `staff${serial}@example.org`,
      roles: [],
      ...more,
    };
    await this.#create(person);
    return person;
  }

  async remove(person: Employee): Promise<void> {
    await this.server.asAdmin((client) => client.del(this.#product.dnOf(person.username)));
    this.active.delete(person);
  }

  /** The same names, addresses and passwords, in new entries with new keys. */
  async rebuild(): Promise<void> {
    for (const person of [...this.active]) {
      await this.remove(person);
      await this.#create(person);
    }
  }

  async disable(person: Employee): Promise<void> {
    await this.#replace(person, this.#product.disabled);
    this.active.delete(person);
  }

  async enable(person: Employee): Promise<void> {
    await this.#replace(person, this.#product.enabled);
    this.active.add(person);
  }

  async rename(person: Employee, username: string, displayName = person.displayName): Promise<void> {
    const { dnOf, namesOf } = this.#product;
    await this.server.asAdmin((client) => client.modifyDN(dnOf(person.username), dnOf(username)));
    Object.assign(person, { username, displayName });
    await this.#replace(person, namesOf(person));
  }

  async swapNames(one: Employee, other: Employee): Promise<void> {
    const [first, second] = [one.username, other.username];
    await this.rename(one, `${first}.moving`);
    await this.rename(other, first);
    await this.rename(one, second);
  }

  async setAddress(person: Employee, email: string): Promise<void> {
    await this.#replace(person, { mail: [email] });
    person.email = email;
  }

  /** `from` gets a new address. Gives the one that moved. */
  async moveAddress(from: Employee, to: Employee): Promise<string> {
    const { email } = from;
    await this.setAddress(from, `new.${email}`);
    await this.setAddress(to, email);
    return email;
  }

  async whileDown<Result>(work: () => Promise<Result>): Promise<Result> {
    await this.server.halt();
    return work().finally(() => this.server.resume());
  }

  async #create(person: Employee): Promise<void> {
    const { dn, ...written } = this.#product.entryOf(person);
    const attributes = Object.entries(written).flatMap(([type, values]) =>
      values?.length ? [[type, values] as const] : [],
    );
    await this.server.asAdmin((client) => client.add(dn, Object.fromEntries(attributes)));
    this.active.add(person);
  }

  #replace({ username }: Employee, attributes: Record<string, string[]>): Promise<void> {
    const changes = Object.entries(attributes).map(([type, values]) => replacing(type, values));
    return this.server.asAdmin((client) => client.modify(this.#product.dnOf(username), changes));
  }
}
