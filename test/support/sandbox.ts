import { scratch } from './files.js';
import { exec, start, succeed, until } from './processes.js';

const SCRIPT = `set -e
mount -t tmpfs none "$0"
for folder in etc usr var; do
  mkdir "$0/$folder" "$0/$folder.work"
  mount -t overlay none -o "lowerdir=/$folder,upperdir=$0/$folder,workdir=$0/$folder.work" "/$folder"
done
mount -t tmpfs -o mode=755 none /run
echo ready
exec sleep 170`;

/** A mount namespace in which changes to /etc, /usr, /var and /run vanish with the test. It may have a network of its own. */
export async function sandbox({ hasOwnNetwork = false } = {}) {
  const kinds = hasOwnNetwork ? ['-m', '-n', '-u'] : ['-m'];
  const holder = start(['unshare', ...kinds, 'sh', '-c', SCRIPT, scratch()]);
  await until(() => holder.stdout || (holder.child.exitCode !== null && Promise.reject(new Error(holder.stderr))));
  const enter = ['nsenter', ...kinds, '-t', holder.child.pid];
  return {
    enter,
    root: `/proc/${holder.child.pid}/root`,
    as: (user) => [...enter, 'setpriv', `--reuid=${user}`, `--regid=${user}`, '--init-groups'],
    exec: (...command) => exec([...enter, ...command]),
    succeed: (...command) => succeed([...enter, ...command]),
  };
}
