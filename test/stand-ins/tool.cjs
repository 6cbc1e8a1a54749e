// A reply is text for stdout, or { stdout, stderr, status, hang }.
const words = process.argv.slice(2).join(' ');
const found = Object.entries(config.replies).find(([key]) => words.includes(key))?.[1] ?? {
  stderr: 'unknown command',
  status: 1,
};
const reply = typeof found === 'string' ? { stdout: found } : found;
process.stdout.write(reply.stdout ?? '');
process.stderr.write(reply.stderr ?? '');
process.exitCode = reply.status ?? 0;
if (reply.hang) setInterval(() => undefined, 1000);
