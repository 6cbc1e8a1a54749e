// npm runs this in a checkout, and twice in its temporary clone of a git URL: under an inner `npm install` that should
// fetch the build tools, and then before it packs the clone. A global install hands its --global on to the inner one,
// which therefore fetches nothing and links the clone into the global folder. Both are mended here.
import { execFileSync } from 'node:child_process';
import { existsSync, lstatSync, mkdirSync, realpathSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = realpathSync(fileURLToPath(new URL('..', import.meta.url)));
const { npm_execpath: npm, npm_config_global_prefix: prefix = '', _PACOTE_NO_PREPARE_: isInnerInstall } = process.env;

function fetchBuildTools() {
  const local = ['--global=false', '--location=project', '--prefix', root, '--include=dev', '--include=optional'];
  execFileSync(process.execPath, [npm, 'ci', ...local, '--ignore-scripts', '--no-audit', '--no-fund'], {
    cwd: root,
    stdio: ['ignore', process.stderr, process.stderr],
  });
}

/** npm would unpack through the link, into the clone that it is about to delete. */
function replaceLinkToClone() {
  for (const path of ['lib/node_modules/powerexp', 'node_modules/powerexp'].map((place) => join(prefix, place))) {
    if (!existsSync(path) || !lstatSync(path).isSymbolicLink() || realpathSync(path) !== root) continue;
    rmSync(path);
    mkdirSync(path);
  }
}

if (!existsSync(join(root, 'node_modules/rolldown'))) fetchBuildTools();
await import('./build.mjs');
if (basename(root).startsWith('git-clone') && !isInnerInstall) replaceLinkToClone();
