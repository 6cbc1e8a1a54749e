import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bundle, root } from './bundle.mjs';

const files = await bundle({ selfContained: false });
const dist = join(root, 'dist');
rmSync(dist, { recursive: true, force: true });
mkdirSync(dist);
for (const [name, text] of files)
  writeFileSync(join(dist, name), text, { mode: name === 'powerexp.cjs' ? 0o755 : 0o644 });

const types = readFileSync(join(root, 'src/library/api.d.ts'));
writeFileSync(join(dist, 'index.d.cts'), types);
writeFileSync(join(dist, 'index.d.mts'), types);
writeFileSync(join(dist, 'index.mjs'), "export { createMonitor, measure } from './index.cjs';\n");
writeFileSync(join(dist, 'powerexp.1'), execFileSync(process.execPath, [join(dist, 'powerexp.cjs'), 'man']));
