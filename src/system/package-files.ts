import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

type Manifest = Partial<Record<'dependencies' | 'optionalDependencies', Record<string, string>>>;

const RUN_TIME_FILE = /(\.(c?js|json|node)|LICENSE(\.\w+)?)$/;
const BUILD_FOLDER = /^(doc|vendor|node_modules)[\\/]/;

/**
 * What an installed package needs at run time, its own packages included: each file's place by its name under
 * `node_modules`. Empty if the package cannot be found from the file `from`.
 */
export function packageFiles(name: string, from: string, files = new Map<string, string>()): Map<string, string> {
  const folder = createRequire(from)
    .resolve.paths(name)
    ?.map((path) => join(path, name))
    .find((path) => existsSync(join(path, 'package.json')));
  if (!folder || files.has(`node_modules/${name}/package.json`)) return files;
  for (const file of readdirSync(folder, { recursive: true, encoding: 'utf8' }))
    if (RUN_TIME_FILE.test(file) && !BUILD_FOLDER.test(file))
      files.set(`node_modules/${name}/${file.replaceAll('\\', '/')}`, join(folder, file));
  const path = join(folder, 'package.json');
  const { dependencies, optionalDependencies } = JSON.parse(readFileSync(path, 'utf8')) as Manifest;
  for (const needed of Object.keys({ ...dependencies, ...optionalDependencies })) packageFiles(needed, path, files);
  return files;
}
