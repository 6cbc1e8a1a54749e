import { cpus } from 'node:os';
import { cleanUp } from './support.mjs';

const BENCHES = ['overhead', 'serving', 'features', 'trace', 'accuracy', 'gpu', 'store'];
const chosen = process.argv.length > 2 ? process.argv.slice(2) : BENCHES;
const unknown = chosen.find((name) => !BENCHES.includes(name));
if (unknown) {
  console.error(`There is no benchmark "${unknown}"; choose from ${BENCHES.join(', ')}.`);
  process.exit(2);
}

console.log(`${cpus().length} x ${cpus()[0].model}, Node.js ${process.version}`);
for (const name of chosen) {
  console.log(`\n${name}`);
  await (await import(`./${name}.mjs`)).run();
  await cleanUp();
}
