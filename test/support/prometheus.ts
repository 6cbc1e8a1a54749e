import { stringify } from 'yaml';
import { tree } from './files.js';
import { freePort, request } from './http.js';
import { start, until } from './processes.js';

/** A real Prometheus that scrapes one exporter four times a second. Returns the function that queries it. */
export async function prometheus(url, job = {}, rules = { groups: [] }) {
  const { host, protocol } = new URL(url);
  const directory = tree({
    'rules.yml': stringify(rules),
    'prometheus.yml': stringify({
      global: { scrape_interval: '250ms', scrape_timeout: '250ms', evaluation_interval: '500ms' },
      rule_files: ['rules.yml'],
      scrape_configs: [
        { job_name: 'powerexp', scheme: protocol.slice(0, -1), static_configs: [{ targets: [host] }], ...job },
      ],
    }),
  });
  const address = `127.0.0.1:${await freePort()}`;
  const server = start([
    'prometheus',
    `--config.file=${directory}/prometheus.yml`,
    `--storage.tsdb.path=${directory}/data`,
    `--web.listen-address=${address}`,
  ]);
  await until(() => server.stderr.includes('ready to receive'));
  return async (query) => {
    const answer = JSON.parse((await request(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`)).text);
    if (answer.status !== 'success') throw new Error(`${query}: ${answer.error}`);
    return answer.data.result.map(({ value }) => Number(value[1]));
  };
}
