// Answers queries for `gpus`, each a map of fields. It reads its configuration again for each pass of a loop.
const { readFileSync, writeSync } = require('node:fs');

const args = process.argv.slice(2);
const option = (name) => (args.includes(name) ? args[args.indexOf(name) + 1] : undefined);
// Like the real one, it outlives a closed pipe.
const print = (text) => {
  try {
    writeSync(1, `${text}\n`);
  } catch {
    return;
  }
};
const fail = (text, status) => {
  print(text);
  process.exit(status);
};
const known = [...new Set(config.gpus.flatMap(Object.keys))];

if (config.failure) fail(...config.failure);
if (args[0] === '--help-query-gpu') print(known.map((field) => `"${field}"\nA field.\n`).join('\n'));
else if (args[0] === '-L')
  print(config.list ?? config.gpus.map(({ uuid }, index) => `GPU ${index}: A GPU (UUID: ${uuid})`).join('\n'));
else if (args[0] === '-q') print(config.xml ?? '');
else if (args[0] === 'pmon') print(config.pmon ?? '');
else if (args[0].startsWith('--query-compute-apps'))
  print(['gpu_uuid, pid, used_gpu_memory [MiB]', ...(config.apps ?? [])].join('\n'));
else {
  const fields = args[0].split('=')[1].split(',');
  const unknown = fields.find((field) => !known.includes(field));
  if (unknown) fail(`Field "${unknown}" is not a valid field to query.`, 2);
  print(fields.map((field) => (field.includes('power') ? `${field} [W]` : field)).join(', '));
  const pass = () => {
    for (const gpu of JSON.parse(readFileSync(`${__filename}.json`, 'utf8')).gpus) {
      if (option('-i') && !option('-i').includes(gpu['pci.bus_id'].slice(4).toLowerCase())) continue;
      print(
        gpu.lost
          ? `Unable to determine the device handle for GPU ${gpu['pci.bus_id']}: Unknown Error`
          : fields.map((field) => gpu[field] ?? '[N/A]').join(', '),
      );
    }
  };
  pass();
  if (option('-lms')) setInterval(pass, Number(option('-lms')));
}
