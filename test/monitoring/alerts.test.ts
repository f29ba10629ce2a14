import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { freePort } from '../../scripts/servers/ports.ts';
import { storeOf } from '../accounts/as-synapse.ts';
import { configFile, startServing } from '../support/command.ts';
import { CHECK_CREDENTIALS } from '../support/gateway.ts';
import { during, folderWith } from '../support/lifetime.ts';
import { describeWith } from '../support/requires.ts';

const PROMTOOL = { name: 'promtool', file: '/usr/bin/promtool', install: 'apt-get install prometheus' };
const FOLDER = 'examples/prometheus';
const RULES: { alert: string; expr: string }[] = parse(readFileSync(`${FOLDER}/alerts.yaml`, 'utf8'))
  .groups[0].rules;

const FAILING_MODULE = `export default (api) => api.register({
  authCheckers: [{ type: 'm.login.password', fields: ['password'], check({ fields }) {
    if (fields.password === 'crash') throw new Error('crashed');
    return { action: 'pass' };
  } }],
});`;

describeWith([PROMTOOL], 'the alert rules', () => {
  const promtool = async (...args: string[]) =>
    (await promisify(execFile)(PROMTOOL.file, args, { cwd: FOLDER })).stdout;

  it('are valid, and each passes a unit test', async () => {
    expect(await promtool('check', 'rules', '--lint-fatal', 'alerts.yaml')).toContain('SUCCESS');
    expect(await promtool('test', 'rules', 'alerts.test.yaml')).toContain('SUCCESS');
    const { tests } = parse(readFileSync(`${FOLDER}/alerts.test.yaml`, 'utf8'));
    expect(tests.map((test) => test.alert_rule_test[0].alertname)).toEqual(RULES.map(({ alert }) => alert));
  });
});

it('a running gateway exposes every series, label and label value that an alert rule names', async () => {
  const metricsPort = await freePort();
  const { url } = await during(
    startServing(
      configFile({
        'server.port': await freePort(),
        'internal.secret': 's3cret',
        'accounts.checkInterval': '100ms',
        'rateLimits.passwordFailures.count': 1,
        metrics: { enabled: true, port: metricsPort },
        modules: [{ module: `${folderWith({ 'fails.mjs': FAILING_MODULE })}/fails.mjs` }],
        stores: [storeOf(['kim', 'ann']), { kind: 'rest', host: `http://127.0.0.1:${await freePort()}` }],
      }),
    ),
  );
  const check = (id: string, password: string) =>
    fetch(url + CHECK_CREDENTIALS, {
      method: 'POST',
      headers: { authorization: 'Bearer s3cret' },
      body: JSON.stringify({ user: { id: `@${id}:example.org`, password } }),
    });
  for (const [id, password] of [
    ['kim', 'secret'],
    ['kim', ''],
    ['kim', 'crash'],
    ['kim', 'secret'],
    ['ann', 'wrong'],
  ])
    await check(id, password);

  const wanted = RULES.flatMap(({ expr }) => {
    const groupedBy = (/by \((.*?)\)/.exec(expr)?.[1]?.split(', ') ?? []).filter(
      (name) => !/instance|job/.test(name),
    );
    return [...expr.matchAll(/(mxgate_\w+)(?:\{(\w+)=~?"(.*?)"\})?/g)].flatMap(([, name, label, values]) => [
      `^${name}[{ ]`,
      ...groupedBy.map((one) => `^${name}\\{.*\\b${one}="`),
      ...(values?.split('|') ?? []).map((value) => `^${name}\\{.*\\b${label}="${value}"`),
    ]);
  });
  expect(wanted.length).toBeGreaterThan(RULES.length);
  await expect
    .poll(async () => {
      const page = await (await fetch(`http://127.0.0.1:${metricsPort}/metrics`)).text();
      return wanted.filter((pattern) => !new RegExp(pattern, 'm').test(page));
    })
    .toEqual([]);
});
