import { describe, expect, it } from 'vitest';
import { parseConfig } from '../../src/config/load.ts';
import { settingsSchema } from '../../src/settings.ts';

const read = (lines: string[]) =>
  parseConfig(['matrix.domain: a.org', ...lines].join('\n'), 'c.yaml', settingsSchema).config;

describe('a YAML anchor', () => {
  it('can be used thousands of times', () => {
    const people = Array.from({ length: 3000 }, (_, index) => `  - { <<: *first, username: u${index} }`);
    const head = [
      'memory.enabled: true',
      'memory.identities:',
      '  - &first { username: kim, roles: [staff] }',
    ];
    expect(read([...head, ...people])).toHaveProperty('memory.identities.3000.roles', ['staff']);
  });

  it('means its latest definition', () => {
    const { rateLimits } = read([
      'server.port: &n 1',
      'rateLimits: { lookups.count: *n, invites.count: &n 2, searches.count: *n }',
    ]);
    expect([rateLimits.lookups.count, rateLimits.searches.count]).toEqual([1, 2]);
  });

  it('cannot multiply into billions of values', () => {
    const levels = Array.from({ length: 40 }, (_, n) => `l${n + 1}: &l${n + 1} [${`*l${n},`.repeat(9)}]`);
    expect(() => read(['l0: &l0 ha', ...levels])).toThrow(
      /^c.yaml:\d+: has aliases that repeat more than 1,000,000 values, which is the limit.$/,
    );
  });
});
