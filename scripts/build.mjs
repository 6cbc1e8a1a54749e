import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bundle, root } from './bundle.mjs';

const files = await bundle({ selfContained: false });
const dist = join(root, 'dist');
rmSync(dist, { recursive: true, force: true });
mkdirSync(dist);
for (const [name, text] of files)
  writeFileSync(join(dist, name), text, { mode: name === 'powerexp.cjs' ? 0o755 : 0o644 });
